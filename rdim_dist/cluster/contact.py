"""`contact.json`: all that a worker needs to join a live run."""

import json
import os
import platform
import re
import sys
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path

from rdim_dist.errors import InputError
from rdim_dist.store.files import explained, rename

FILE_NAME = "contact.json"


def own_versions() -> dict[str, str]:
    return {
        "Ray": metadata.version("ray"),
        "Python": platform.python_version(),
        "rdim-dist": sys.modules["rdim_dist"].__version__,
    }


@dataclass(frozen=True)
class Contact:
    address: str
    token: str = field(repr=False)
    versions: dict[str, str] = field(default_factory=own_versions)

    @property
    def host_and_port(self) -> tuple[str, int]:
        host, _, port = self.address.rpartition(":")
        return host, int(port)

    def write(self, folder: Path) -> None:
        """Write the file so that nobody else can read it, even for a moment."""
        draft = folder / f".{FILE_NAME}"
        with explained(folder / FILE_NAME):
            draft.unlink(missing_ok=True)
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with os.fdopen(descriptor, "w") as file:
                file.write(json.dumps(asdict(self), indent=2) + "\n")
            rename(draft, folder / FILE_NAME)

    @classmethod
    def read(cls, file: Path) -> "Contact | None":
        """Return None if the file is not there, or is still empty as a copy is being made."""
        try:
            # Listing the folder makes NFS look again for a file that it has seen missing.
            if file.name not in os.listdir(file.parent):  # noqa: PTH208
                return None
        except PermissionError:
            pass
        except OSError:
            return None
        try:
            if not (content := file.read_bytes()):
                return None
            data = json.loads(content)
            contact = cls(
                data["address"].strip(), data["token"].strip(), {**data.get("versions", {})}
            )
            if re.fullmatch(r"[\w.-]+:\d+", contact.address) and contact.host_and_port[1] < 2**16:
                return contact
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(
                f"cannot read {file}: {error.strerror}. Only the run's owner can, and may give "
                "you a copy."
            ) from None
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise InputError(
            f"{file} is no {FILE_NAME} of a run, which has an address and a token. Give the run's "
            "folder, or copy that file from it again."
        )
