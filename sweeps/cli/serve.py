"""`relopt cluster up`, and the TLS options that it shares with `relopt run`."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


def tls_options(command: Command) -> Command:
    """Adds the options that `Target` takes as `tls_ca_file`, `tls_cert` and `tls_key`."""
    for name, meaning in [
        ("--tls-key", "The certificate's private key, unless that file holds it."),
        ("--tls-cert", "This side's certificate."),
        ("--tls-ca-file", "The certificate authority that both sides trust."),
    ]:
        command = click.option(name, type=click.Path(exists=True, dir_okay=False), help=meaning)(command)
    return command


COMMANDS: list[click.Command] = []
