"""Why pip failed, in words that say what to do."""

import re
import urllib.request
from collections.abc import Sequence

from dagmf.i18n import tr as _

_BROKEN = re.compile(r"connection broken|Could not fetch URL|(Connection|Timeout|Protocol)Error|incomplete-download")
_PROXY = re.compile(r"ProxyError|Tunnel connection failed")
_NOT_FOUND = re.compile(r"No matching distribution found for ([\w.-]+)")
_DISK_FULL = re.compile(r"\[Errno 28\]|\[WinError 112\]")


def unreachable(lines: Sequence[str]) -> str:
    """pip reports a missing network as a missing package, and gives the cause only in a warning."""
    broken = " ".join(filter(_BROKEN.search, lines))
    if "SSLError" in broken:
        return _(
            "The package index's certificate was not accepted. If your network inspects encrypted traffic, start "
            "Slicer with the variable PIP_CERT set to your institution's certificate file."
        )
    # From version 26 on, pip does not say that it was the proxy which did not answer.
    if _PROXY.search(broken) or (broken and {"http", "https"} & urllib.request.getproxies().keys()):
        return _(
            "The proxy could not be reached, or refused the connection. Start Slicer with the variable HTTPS_PROXY "
            "set to its address, with your name and password if it needs them."
        )
    if broken:
        return _(
            "The package index could not be reached. Check the network connection. If it needs a proxy, start Slicer "
            "with the variable HTTPS_PROXY set to its address."
        )
    return ""


def not_found(lines: Sequence[str]) -> str:
    """The package of which pip found no wheel, if that is what stopped it."""
    match = _NOT_FOUND.search("\n".join(lines))
    return match[1] if match else ""


def reason(lines: Sequence[str]) -> str:
    if any(map(_DISK_FULL.search, lines)):
        return _("The disk is full.")
    if any("enable-long-paths" in line for line in lines):
        return _("A path is too long for Windows. Start Slicer with the variable DAGMF_HOME set to a short one.")
    if network := unreachable(lines):
        return network
    if package := not_found(lines):
        text = _("No build of {package} was found for this system, or the network blocks the package index.")
        return text.format(package=package)
    errors = [line for line in lines if line.startswith("ERROR")]
    return (errors or lines)[-1]
