"""A systemd unit for each party."""

from __future__ import annotations

import sys
from pathlib import Path

FOLDER = "systemd"

_UNIT = """\
# The user and the paths are those of the machine that ran `hubpact deploy`. Change them on another.
#   sudo cp {name} /etc/systemd/system/ && sudo systemctl enable --now {name}
[Unit]
Description=hubpact {party}
Wants=network-online.target time-sync.target
After=network-online.target time-sync.target
StartLimitIntervalSec=0

[Service]
Type=exec
User={user}
Group={group}
ExecStart=:{python} -m hubpact {role} {folder}
# For Prometheus metrics on loopback, give each service of a machine its own port.
#Environment=HUBPACT_METRICS=9450
Restart=on-failure
RestartSec=30
UMask=0077
NoNewPrivileges=yes
CapabilityBoundingSet=
PrivateDevices=yes
ProtectSystem=full
ReadWritePaths={folder}

[Install]
WantedBy=multi-user.target
"""


def write_unit(into: Path, folder: Path, role: str, owner: str) -> None:
    """The unit of the party in `folder`, whose name is safe as a unit's. `owner` is UID:GID."""
    name, (user, group) = f"hubpact-{folder.name}.service", owner.split(":")
    paths = {"python": _quoted(sys.executable), "folder": _quoted(str(folder.absolute()))}
    text = _UNIT.format(name=name, party=folder.name, role=role, user=user, group=group, **paths)
    into.mkdir(exist_ok=True)
    (into / name).write_text(text, encoding="utf-8")


def _quoted(path: str) -> str:
    """A dollar sign needs no care, since the colon before the command switches variables off."""
    for plain, escaped in ("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("%", "%%"):
        path = path.replace(plain, escaped)
    return f'"{path}"'
