"""Lists the IPP operations that the gateway passes on, and the statuses with which it answers by itself."""

from enum import IntEnum


class Operation(IntEnum):
    """Names every operation that is allowed. Any other is refused, and taken out of operations-supported.

    Not among them: those that make the printer fetch a URL, those that change it or other people's jobs, and
    subscriptions, whose events tell of everybody's jobs.
    """

    PRINT_JOB = 0x02
    VALIDATE_JOB = 0x04
    CREATE_JOB = 0x05
    SEND_DOCUMENT = 0x06
    CANCEL_JOB = 0x08
    GET_JOB_ATTRIBUTES = 0x09
    GET_JOBS = 0x0A
    GET_PRINTER_ATTRIBUTES = 0x0B
    HOLD_JOB = 0x0C
    RELEASE_JOB = 0x0D
    CANCEL_DOCUMENT = 0x33
    GET_DOCUMENT_ATTRIBUTES = 0x34
    GET_DOCUMENTS = 0x35
    CANCEL_MY_JOBS = 0x39
    CLOSE_JOB = 0x3B
    IDENTIFY_PRINTER = 0x3C
    VALIDATE_DOCUMENT = 0x3D


ALLOWED = frozenset(Operation)
WITH_DOCUMENT = frozenset({Operation.PRINT_JOB, Operation.SEND_DOCUMENT})
ON_ONE_JOB = frozenset(
    {
        Operation.SEND_DOCUMENT,
        Operation.CANCEL_JOB,
        Operation.GET_JOB_ATTRIBUTES,
        Operation.HOLD_JOB,
        Operation.RELEASE_JOB,
        Operation.CANCEL_DOCUMENT,
        Operation.GET_DOCUMENT_ATTRIBUTES,
        Operation.GET_DOCUMENTS,
        Operation.CLOSE_JOB,
    }
)


class Status(IntEnum):  # RFC 8011 B.1
    OK = 0x0000
    BAD_REQUEST = 0x0400
    NOT_AUTHORIZED = 0x0403
    NOT_FOUND = 0x0406
    TOO_LARGE = 0x0409
    ATTRIBUTE_NOT_SUPPORTED = 0x040B
    OPERATION_NOT_SUPPORTED = 0x0501
    UNAVAILABLE = 0x0502
    DEVICE_ERROR = 0x0504
    BUSY = 0x0507
    JOB_CANCELED = 0x0508


class Refusal(Exception):
    """Makes the gateway answer a request by itself. The client sees the text, so it never names the printer's host."""

    def __init__(self, status: Status, text: str) -> None:
        super().__init__(text)
        self.status = status

    @property
    def clause(self) -> str:
        """Return the text as part of another sentence."""
        return f"{str(self)[0].lower()}{str(self)[1:].rstrip('.')}"
