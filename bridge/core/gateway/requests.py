"""Reads and checks a client's IPP request, and words it for the printer.

The printer never gets the client's octets, but a new encoding of what was checked. So an attribute that is repeated,
misplaced or oddly spelled cannot mean one thing here and another to the printer's parser.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from bridge.core.gateway.operations import ALLOWED, ON_ONE_JOB, Operation, Refusal, Status
from bridge.ipp.codec import (
    MAX_FIELD_OCTETS,
    Data,
    Group,
    GroupTag,
    IppDecodeError,
    Message,
    Tag,
    Tagged,
    Value,
    WithLanguage,
    decode,
    encode,
    operation_group,
)
from bridge.ipp.target import Target
from bridge.record.text import clean_name, cut_text

# Of the attributes; a client's are rarely over 4 KiB. More get client-error-request-entity-too-large.
MAX_REQUEST_OCTETS = 128 * 1024
MAX_USER_OCTETS = 64  # of a user name in the history; a longer one is cut

_PATH = re.compile(r"/printers/([0-9A-Za-z-]{1,64})(?:/([0-9]{1,10}))?/?")
_NAME = re.compile(r"[!-.0-~]{1,255}")  # no NUL, at which C stops, and no slash, which libcups takes for a path
_SUBSCRIPTION_GROUP, _DOCUMENT_GROUP = 0x06, 0x09
_EXTENSION_TAG = 0x7F  # libcups reads the four octets after it as the real tag
_DATE_TIME_OCTETS = 11
_STRUCTURED = (Tag.INTEGER, Tag.BOOLEAN, Tag.ENUM, Tag.RESOLUTION, Tag.RANGE, 0x35, 0x36)  # the last have a language
_TARGETS = ("printer-uri", "job-uri", "job-id", "job-ids")
# They name another printer or job, or a place that the printer would connect to.
_NEVER = ("printer-id", "job-printer-uri", "system-uri", "document-uri", "destination-uris", "notify-recipient-uri")
_OPAQUE_URIS = ("job-authorization-uri", "requesting-user-uri")  # which a printer compares, and does not fetch
_FETCHABLE = re.compile(r"\s*(file:|[^:]*:[/\\])", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Request:
    """Holds a request that has passed the checks, and the printer and the job that it is about."""

    message: Message  # its first group is the only operation group
    printer_id: str
    job_id: int | None = None

    @property
    def operation(self) -> Operation:
        return Operation(self.message.code)

    @property
    def attributes(self) -> Tagged:
        """Return the operation attributes."""
        return self.message.groups[0].attributes

    @property
    def user(self) -> str:
        """Return the user name that the client claims, fit for a log."""
        name = first(self.attributes, "requesting-user-name")
        name = name.text if isinstance(name, WithLanguage) else name
        text = name.decode(errors="replace") if isinstance(name, bytes) else name
        return cut_text(clean_name(text), MAX_USER_OCTETS) if isinstance(text, str) else ""

    def changed(self, attributes: dict[str, list[Value] | None]) -> "Request":
        """Return the request with other operation attributes. None removes one."""
        kept = {name: values for name, values in (self.attributes | attributes).items() if values is not None}
        groups = (Group(GroupTag.OPERATION, kept), *self.message.groups[1:])
        return replace(self, message=replace(self.message, groups=groups))

    def related(self, operation: Operation, attributes: Tagged, job_id: int | None = None) -> "Request":
        """Make another request to the same printer, in the name of the same user."""
        user = {name: self.attributes[name] for name in ("requesting-user-name",) if name in self.attributes}
        group = operation_group({"printer-uri": [], **user, **attributes})
        return Request(replace(self.message, code=operation, groups=(group,)), self.printer_id, job_id)

    def encoded_for(self, target: Target) -> bytes:
        """Encode the request with the printer's own URI. A job is always named by that and its id (RFC 8011 4.1.5)."""
        worded: Tagged = {}
        for name, values in self.attributes.items():
            if name in ("printer-uri", "job-uri"):
                worded["printer-uri"] = [(Tag.URI, f"{target.uri.scheme}://{target.authority}{target.uri.path}")]
                if self.job_id is not None:
                    worded["job-id"] = [(Tag.INTEGER, self.job_id)]
            elif name != "job-id":
                worded[name] = values
        return encode(replace(self.message, groups=(Group(GroupTag.OPERATION, worded), *self.message.groups[1:])))


def first(attributes: Tagged, name: str) -> Data:
    """Return an attribute's first value, or None if it has none."""
    return next((data for _, data in attributes.get(name, ())), None)


def integer(attributes: Tagged, name: str) -> int | None:
    value = first(attributes, name)
    return value if type(value) is int else None


def parse_path(path: str) -> tuple[str, int | None] | None:
    """Return the printer id and the job id in a path of the gateway's, or None if it is not one."""
    match = _PATH.fullmatch(path)
    return (match[1], int(match[2]) if match[2] else None) if match else None


def parse_request(raw: bytes, http_path: str) -> Request:
    """Decode and check the attributes that were posted to a path. Raises only `Refusal`."""
    if len(raw) > MAX_REQUEST_OCTETS:
        raise Refusal(Status.TOO_LARGE, f"The attributes are over the gateway's limit of {MAX_REQUEST_OCTETS} octets.")
    try:
        message = decode(raw)
    except IppDecodeError as error:
        raise Refusal(Status.BAD_REQUEST, f"This is no IPP request: {error}.") from None
    if message.code not in ALLOWED:
        raise Refusal(Status.OPERATION_NOT_SUPPORTED, "The gateway does not pass this operation on.")
    # A printer without subscriptions ignores their groups too.
    groups = tuple(group for group in message.groups if group.tag != _SUBSCRIPTION_GROUP)
    tags = [group.tag for group in groups]
    if tags[:1] != [GroupTag.OPERATION] or not set(tags[1:]) <= {GroupTag.JOB, _DOCUMENT_GROUP}:
        raise Refusal(Status.BAD_REQUEST, "The groups of attributes are missing, repeated or out of order.")
    for group in groups:
        _check_attributes(group.attributes, _TARGETS if group is groups[0] else ())
    message = replace(message, groups=groups)
    printer_id, job_id = _target_of(message)
    if (posted_to := parse_path(http_path)) and posted_to[0] != printer_id:
        raise Refusal(Status.BAD_REQUEST, "The request names one printer, and was sent to another.")
    request = Request(message, printer_id, job_id)
    takes_list = request.operation in (Operation.GET_JOBS, Operation.CANCEL_MY_JOBS)
    return request if takes_list else request.changed({"job-ids": None})


def _check_attributes(attributes: Tagged, targets: tuple[str, ...]) -> None:
    """Check the attributes of a group. `targets` are those that may name a printer or a job in it."""
    for name, values in attributes.items():
        if name in targets:
            _check_values(name, values, may_be_url=True)
        elif name.lower() in _TARGETS:  # libcups finds an attribute in any group, and in any case
            raise Refusal(Status.BAD_REQUEST, f"{name} is misspelled, or in the wrong group.")
        elif name.lower() in _NEVER:
            raise Refusal(Status.ATTRIBUTE_NOT_SUPPORTED, f"The gateway does not pass {name} on.")
        else:
            _check_values(name, values, may_be_url=name in _OPAQUE_URIS)


def _check_values(attribute: str, values: list[Value], may_be_url: bool) -> None:
    for name, tag, data in _flattened(attribute, values):
        if not _NAME.fullmatch(name):
            raise Refusal(Status.BAD_REQUEST, "An attribute has a name that IPP does not allow.")
        if not _is_well_formed(tag, data):
            raise Refusal(Status.BAD_REQUEST, f"{attribute} has a malformed value.")
        if tag == Tag.URI and not may_be_url and (not isinstance(data, str) or _FETCHABLE.match(data)):
            raise Refusal(Status.ATTRIBUTE_NOT_SUPPORTED, f"The gateway does not pass on the URL in {attribute}.")


def _flattened(name: str, values: list[Value]) -> Iterator[tuple[str, int, Data]]:
    """Yield the name, the tag and the data of each value, and of each member of those that are collections."""
    for tag, data in values or [(Tag.NO_VALUE, None)]:
        yield name, tag, data
        for member, member_values in data.items() if isinstance(data, dict) else ():
            yield from _flattened(member, member_values)


def _is_well_formed(tag: int, data: Data) -> bool:
    """Tell whether every parser will agree on where a value ends."""
    if tag < Tag.INTEGER:  # out of band
        return data is None
    if isinstance(data, WithLanguage):
        return _length(data.language) + _length(data.text) + 4 <= MAX_FIELD_OCTETS
    if isinstance(data, bytes) and (tag in _STRUCTURED or (tag == Tag.DATE_TIME and len(data) != _DATE_TIME_OCTETS)):
        return False
    return tag != _EXTENSION_TAG and (not isinstance(data, str | bytes) or _length(data) <= MAX_FIELD_OCTETS)


def _length(text: str | bytes) -> int:
    return len(text.encode() if isinstance(text, str) else text)


def _target_of(message: Message) -> tuple[str, int | None]:
    """Return the printer that a request names and, if its operation is on one job, that job's id."""
    attributes, is_on_job = message.groups[0].attributes, message.code in ON_ONE_JOB
    names = [name for name in ("printer-uri", "job-uri") if name in attributes]
    if not ("printer-uri" in names or (is_on_job and names)):
        raise Refusal(Status.BAD_REQUEST, "The request has no printer-uri.")
    places = [_place_in(name, attributes[name]) for name in names]
    job_ids = {job_id for _, job_id in places if job_id is not None}
    if "job-id" in attributes:
        job_ids |= set(job_ids_in(attributes, "job-id"))
    if len({printer_id for printer_id, _ in places}) > 1 or (is_on_job and len(job_ids) != 1):
        raise Refusal(Status.BAD_REQUEST, "The request must name one printer, and one job if it is about a job.")
    return places[0][0], job_ids.pop() if is_on_job else None


def job_ids_in(attributes: Tagged, name: str) -> list[int]:
    """Return the values of job-id or job-ids. Raises `Refusal` unless all are integers."""
    job_ids = [data for tag, data in attributes[name] if tag == Tag.INTEGER and isinstance(data, int)]
    if len(job_ids) != len(attributes[name]):
        raise Refusal(Status.BAD_REQUEST, f"{name} must be an integer.")
    return job_ids


def _place_in(name: str, values: list[Value]) -> tuple[str, int | None]:
    match values:
        case [(Tag.URI, str(uri))]:
            try:
                place = parse_path(urlsplit(re.sub(r"//\[[^]]*\]", "//host", uri, count=1)).path)
            except ValueError:
                raise Refusal(Status.BAD_REQUEST, f"{name} is no URI.") from None
            if place is None or (place[1] or 0) >= 2**31:
                raise Refusal(Status.NOT_FOUND, "There is no such printer or job.")
            return place
    raise Refusal(Status.BAD_REQUEST, f"{name} must be one URI.")
