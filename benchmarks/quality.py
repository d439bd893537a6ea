"""Every figure on the quality of findings and scores, with default settings."""

from benchmarks import calibration, divergence, flights, planted, quiet, ranking


def main() -> None:
    for benchmark in (flights, planted, quiet, ranking, divergence, calibration):
        benchmark.main()
        print(flush=True)


if __name__ == "__main__":
    main()
