"""A process's resident memory, as Linux reports it."""

from pathlib import Path


def peak_mib(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def forget_peak(pid: int) -> None:
    """Lowers the peak to what is resident now."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")
