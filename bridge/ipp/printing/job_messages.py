"""Puts a job's states, statuses and reasons into plain words."""

STATES = dict(enumerate(("pending", "held", "processing", "stopped", "canceled", "aborted", "completed"), 3))

_NEEDS_ACCOUNT = "account details are missing; give --user, -o job-account-id=ID or -o job-accounting-user-id=NAME"
_CLOSED = "the account is closed; have it reopened, or use another"
_AT_LIMIT = "the account has reached its limit; add credit, or have the limit raised"
_UNAUTHORIZED = "the job's authorization is missing, wrong or expired; print again to get a new one"
_UNSUPPORTED = "it does not support some options; change them, or leave them out"
_CONFLICT = "some options conflict; leave one of them out"
_FORMAT = "it does not take this document format; print another"
_DAMAGED = "it cannot read the document; check the file"
_PROTECTED = "the document needs a password; print an unprotected copy"
_LOGIN = "it wants a login that may do this; check --user and --password-file"

STATUSES = {  # RFC 8011 B.1, PWG 5100.13, PWG 5100.16 8.2
    0x0401: "it forbids this; allow this machine and user in its access settings",
    0x0402: _LOGIN,
    0x0403: _LOGIN,
    0x0406: "it does not know the job or the queue; look at its own list of jobs",
    0x0408: "the document is too large; print a smaller one",
    0x040A: _FORMAT,
    0x040B: _UNSUPPORTED,
    0x040E: _CONFLICT,
    0x0411: _DAMAGED,
    0x0418: _PROTECTED,
    0x041C: _NEEDS_ACCOUNT,
    0x041D: _CLOSED,
    0x041E: _AT_LIMIT,
    0x041F: _UNAUTHORIZED,
    0x0501: "it does not support this operation; update its firmware",
    0x0506: "it is not accepting jobs; enable it",
    0x0507: "it is busy; try again later",
}
_REASONS = {  # RFC 8011 5.3.8, PWG 5100.16 8.1
    "account-authorization-failed": _UNAUTHORIZED,
    "account-closed": _CLOSED,
    "account-info-needed": _NEEDS_ACCOUNT,
    "account-limit-reached": _AT_LIMIT,
    "conflicting-attributes": _CONFLICT,
    "unsupported-attributes-or-values": _UNSUPPORTED,
    "unsupported-document-format": _FORMAT,
    "document-format-error": _DAMAGED,
    "document-password-error": _PROTECTED,
    "job-held-for-review": "it waits for an operator to review it",
    "job-release-wait": "it waits to be released at a printer",
    "job-password-wait": "it waits for its PIN to be entered at the printer",
    "job-hold-until-specified": "it waits for the time in job-hold-until",
    "job-canceled-at-device": "somebody canceled it at the printer",
    "job-canceled-by-operator": "an operator canceled it",
    "job-canceled-by-user": "its owner canceled it",
    "aborted-by-system": "the printer gave it up",
    "printer-stopped": "the printer has stopped; look at its panel",
    "resources-are-not-ready": "it waits for paper or another supply",
    "job-completed-with-errors": "there were errors",
    "job-completed-with-warnings": "there were warnings",
    "queued-in-device": "it was passed to a device that reports no further",
    **dict.fromkeys(("none", "job-printing", "job-completed-successfully"), ""),  # the state says as much
}


def reasons_in_words(reasons: list[str]) -> list[str]:
    return [words for reason in reasons if (words := _REASONS.get(reason, reason.replace("-", " ")))]
