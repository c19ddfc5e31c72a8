"""Links from a page to certificates."""

import os
from pathlib import Path
from urllib.parse import quote

from bench.storage.records import CERTIFICATE_FILE


def certificate_link(folder: str | Path, page_folder: Path) -> str:
    """A relative URL, so that both can be moved together; empty if the file is not here."""
    certificate = Path(folder, CERTIFICATE_FILE)
    try:
        if not certificate.is_file():
            return ""
        return quote(os.fsencode(os.path.relpath(certificate, page_folder).replace(os.sep, "/")))
    except ValueError:  # On another Windows drive.
        return certificate.absolute().as_uri()
    except OSError:
        return ""
