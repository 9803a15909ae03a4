"""Runs every benchmark, or those named: `python -m benchmarks replay startup`."""

import subprocess
import sys

BENCHMARKS = {
    "replay": ["replay"],
    "replay-json": ["replay", "--json"],
    "replay-tenfold": ["replay", "--tenfold"],
    "small-files": ["small_files"],
    "inference": ["inference"],
    "fault-trees": ["fault_trees"],
    "proof-tests": ["proof_tests"],
    "learning": ["learning"],
    "learning-simulated": ["learning_simulated"],
    "assessment": ["assessment"],
    "ingest": ["ingest"],
    "connect-sql": ["connect_sql"],
    "connect-protocols": ["connect_protocols"],
    "scrape": ["scrape"],
    "now": ["now"],
    "fleet": ["fleet"],
    "startup": ["startup"],
    "kafka": ["kafka"],
    "kafka-fencing": ["kafka_fencing"],
    "kafka-recovery": ["kafka_recovery"],
    "kafka-memory": ["kafka_memory"],
}


def main(names):
    if unknown := set(names) - BENCHMARKS.keys():
        return f"There is no benchmark {min(unknown)}. Choose from: {', '.join(BENCHMARKS)}."
    failed = []
    for name in names or BENCHMARKS:
        print(f"\n== {name} ==", flush=True)
        module, *flags = BENCHMARKS[name]
        # A process each, so that none inherits another's memory or imports.
        if subprocess.run([sys.executable, "-m", f"benchmarks.{module}", *flags]).returncode:
            failed.append(name)
    return f"\nNot completed: {', '.join(failed)}." if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
