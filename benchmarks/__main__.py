"""Run every benchmark, or those named, each in a process of its own."""

import subprocess
import sys

ALL = (
    *("dispatch", "dispatch_accuracy", "production", "shifting", "timing", "targeting"),
    *("forecast", "reading", "backtest", "backtest_plants", "fleet", "link"),
)

failed = []
for name in sys.argv[1:] or ALL:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)
