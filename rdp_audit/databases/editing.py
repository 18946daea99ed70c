"""The former home of `ladder`."""

from rdp_audit.databases.runs import ladder

__all__ = ["ladder"]
