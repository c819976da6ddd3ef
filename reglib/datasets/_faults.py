"""Why a download failed, in words for the user, and whether another try may succeed."""

import ssl
from typing import NamedTuple
from urllib.parse import urlsplit
from xml.etree import ElementTree

import requests
import urllib3

#: Timeouts, rate limits and overloaded servers.
_PASSING_STATUS = (408, 429, 500, 502, 503, 504)
#: OpenML sends every error of its own with this status, and a code and a message in the body.
_OPENML_STATUS = 412
#: OpenML's code for a busy database, which asks the caller to try again.
_OPENML_BUSY = "107"


class Fault(NamedTuple):
    """A failed try."""

    #: The end of the sentence "The file is not in the cache, and ...".
    reason: str
    may_pass: bool = False
    #: Seconds that the server asked us to wait.
    retry_after: float = 0.0
    #: The address that did not answer. After a redirect it is not the one that was asked for.
    silent_url: str | None = None


def of_request(error: OSError) -> Fault:
    """The fault behind an error of requests, or of the disk."""
    if not isinstance(error, requests.RequestException):
        return Fault(f"the cache cannot be written ({error.strerror or type(error).__name__})")
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return _of_status(error.response)
    if isinstance(error, requests.exceptions.SSLError):
        return _of_tls(error)

    name = type(error).__name__
    cause = error.args[0] if error.args else None
    if isinstance(error, requests.Timeout) or isinstance(cause, urllib3.exceptions.MaxRetryError):
        url = getattr(error.request, "url", "")
        return Fault(f"{urlsplit(url).netloc} did not answer ({name})", silent_url=url)
    if isinstance(cause, urllib3.exceptions.HTTPError):
        return Fault("the download failed (the transfer was cut)", may_pass=True)
    return Fault(f"the download failed ({name})")


def of_content(reply: requests.Response | None, checksum: str | None) -> Fault:
    """The fault of a reply that seemed to arrive whole, but is not the file.

    That is a proxy's sign-in page as often as a changed file. But a reply that does not say where
    it ends looks whole even when it was cut.
    """
    wrong = f"does not have the {checksum}" if checksum else "is not what was asked for"
    if reply is None or "Content-Length" in reply.headers or reply.raw.chunked:
        return Fault(f"what the server sent {wrong}")
    return Fault(f"what the server sent {wrong}, and may have been cut", may_pass=True)


def _of_status(reply: requests.Response) -> Fault:
    status = f"HTTP {reply.status_code}"
    may_pass = reply.status_code in _PASSING_STATUS

    if reply.status_code == _OPENML_STATUS:
        code, message = _openml_error(reply)
        may_pass = code == _OPENML_BUSY
        if code:
            status += f", OpenML's error {code}: {message!r}"

    return Fault(f"the download failed ({status})", may_pass, _retry_after(reply))


def _openml_error(reply: requests.Response) -> tuple[str, str]:
    """The code and the message, from JSON or XML. Both are empty if the body is neither."""
    try:
        if reply.content.lstrip().startswith(b"{"):
            fields = reply.json()["error"]
        else:
            root = ElementTree.fromstring(reply.content)
            fields = {name: root.findtext(f"{{*}}{name}") for name in ("code", "message")}
        return str(int(fields["code"])), str(fields["message"]).strip()
    except (ValueError, KeyError, TypeError, OSError, ElementTree.ParseError):
        return "", ""


def _retry_after(reply: requests.Response) -> float:
    """The header is a number of seconds, or a date."""
    try:
        return urllib3.Retry().parse_retry_after(reply.headers["Retry-After"])
    except (KeyError, urllib3.exceptions.InvalidHeader):
        return 0.0


def _of_tls(error: requests.exceptions.SSLError) -> Fault:
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__

    if cause is None:
        return Fault("the download failed (the secure connection broke off)", may_pass=True)
    return Fault(
        f"the server's certificate is not trusted ({cause.verify_message}). If your network "
        "inspects HTTPS, set REQUESTS_CA_BUNDLE to the file of its certificate"
    )
