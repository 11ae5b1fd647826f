"""Rewrites the tables and figures of docs/paper.md."""

import argparse

from bench import data, report
from bench.paper import logistic, rates, table1

PARTS = ("table", "rates", "logistic")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.paper", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="run only these parts")
    parser.add_argument("--seconds", type=float, default=30, help="the limit of a run in Figure 3")
    arguments = parser.parse_args()
    parts, figures = arguments.only or PARTS, report.DOCS / "figures"

    if "table" in parts:
        print(text := table1.markdown())
        report.publish("paper.md", "table", text)
    if "rates" in parts:
        rates.draw(figures)
    if "logistic" in parts:
        source = "Data: 20 Newsgroups." if data.folder() else data.STAND_IN_NOTE
        print(source)
        table = logistic.race(figures / "logistic.png", arguments.seconds)
        setting = f"One thread of {report.machine()}; at most {arguments.seconds:g} s a run."
        report.publish("paper.md", "logistic", f"{table}\n\n{source} {setting}")


if __name__ == "__main__":
    main()
