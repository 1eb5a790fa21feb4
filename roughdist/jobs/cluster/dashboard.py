"""The link to Dask's dashboard, if there is one that works."""

import contextlib
import socket
from typing import Any
from urllib.parse import urlsplit

from distributed import Client

from roughdist.messages import redact


def dashboard_link(client: Client) -> str | None:
    """Dask gives a link even when the dashboard is off, lacks bokeh, or is out of reach."""
    with contextlib.suppress(Exception):  # no job should fail for want of a dashboard
        if client.run_on_scheduler(_serves_dashboard):
            link = urlsplit(client.dashboard_link)
            if link.hostname:
                port = link.port or socket.getservbyname(link.scheme)
                with socket.create_connection((link.hostname, port), timeout=2):
                    return redact(link.geturl())
    return None


def _serves_dashboard(dask_scheduler: Any) -> bool:
    applications = dask_scheduler.http_application.applications
    return any("/status" in getattr(served, "app_paths", ()) for served in applications)
