"""The Compose file: a container for each party, which sees its own folder and no other."""

from __future__ import annotations

from collections.abc import Mapping

IMAGE_USER = 10001

_HEAD = """\
# One container for each party. Build the image first: see docs/deployment.md of hubpact.
#   docker compose up
x-party: &party
  image: ${{HUBPACT_IMAGE:-hubpact}}
  user: "{user}"
  restart: "{restart}"
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
"""
_SERVICE = """\
  {folder}:
    <<: *party
    command: [{role}]
    volumes: ["./{folder}:/party:ro", "./{folder}/out:/party/out"]
"""
_COORDINATOR = """\
    environment: {{HUBPACT_LISTEN: "0.0.0.0:{port}", HUBPACT_COORDINATOR: "127.0.0.1:{port}"}}
    ports: ["127.0.0.1:{port}:{port}"]
"""
_CLIENT = """\
    environment: {{HUBPACT_COORDINATOR: "coordinator:{port}"}}
"""


def compose_file(roles: Mapping[str, str], port: int, user: str, rolling: bool) -> str:
    """`roles` is by folder; a folder's name is safe in YAML and as a host name.

    Over years of `rolling` days, any limit on restarts would be used up.
    """
    services = (
        (_SERVICE + (_COORDINATOR if role == "coordinator" else _CLIENT)).format(
            folder=folder, role=role, port=port
        )
        for folder, role in roles.items()
    )
    restart = "on-failure" if rolling else "on-failure:5"
    return _HEAD.format(user=user, restart=restart) + "".join(services)
