"""What an adapter implements, and the building blocks of its settings. The core and the adapters share only these."""
