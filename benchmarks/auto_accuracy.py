"""`auto` beside each other approximation, on the scenarios where that one applies and `auto` is not exact.

Usage: auto_accuracy.py FOLDER, the result folder of configs/auto-accuracy.toml.
"""

import sys

from queueaudit.validate import load_report

if __name__ == "__main__":
    report = load_report(sys.argv[1])
    errors = report.scores.pivot(index="scenario", columns="method", values="error").abs()
    auto = report.scores.query("method == 'auto'").set_index("scenario")
    approximate = errors[~auto["note"].str.startswith("exact:").reindex(errors.index)]
    noise = (auto["reference_high"] - auto["reference_low"]) / 2 / auto["reference"]
    print(f"auto answers {errors['auto'].count()} of {len(errors)}, {len(errors) - len(approximate)} of them exactly")
    print(f"references: {report.truth['converged'].sum()} converged; ±{noise.median():.2%}, at most ±{noise.max():.2%}")
    print(f"auto's seconds: median {auto['seconds'].median():.2f}, 99% under {auto['seconds'].quantile(0.99):.2f}")
    print("| method | scenarios | median error | `auto`'s median there | within 5% | worst error |")
    for method in approximate.median().sort_values().index:
        own, ours = approximate[method].dropna(), approximate["auto"][approximate[method].notna()]
        figures = f"{own.median():.3%} | {ours.median():.3%} | {(own <= 0.05).mean():.1%} | {own.max():.1%}"
        print(f"| `{method}` | {len(own)} | {figures} |")
