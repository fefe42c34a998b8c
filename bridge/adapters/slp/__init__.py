"""The Service Location Protocol, version 2 (RFC 2608): a service agent, and a user agent."""
