"""Rules that act too seldom for random cases to show it, each with a test of a known answer.

python -m validation.rules.hard_cases RULE    runs that test with the rule switched off.
"""

import sys
from math import inf
from typing import Any

import pytest

from .changes import changed

# By the file in tests/: the rule's value when off, and a part of the name of its test.
_BY_FILE: dict[str, dict[str, tuple[Any, str]]] = {
    "test_guards.py": {
        "FEWEST_SAMPLES": (0, "two_samples"),
        "SHORT_HISTORY": (0, "short_history"),
        "MOST_REDUNDANT": (1.0, "few_sources"),
        "CLEAR_SKEW": (0.0, "chance_is_no_skew"),
        "HARMFUL_SKEW": (0.0, "is_harmless"),
        "ROUGH_RELATIVE": (0.0, "no_asymmetry"),
        "ROUGH_ABSOLUTE": (0.0, "no_asymmetry"),
        "CLEAR_PREFERENCE": (0.0, "absolute_noise"),
        "LEAST_NOISE": (1e-12, "exact_insulator"),
        "LARGE_RESIDUAL": (0.0, "may_be_smooth"),
        "LEFT_BY_PARTNER": (1.0, "no_oscillation"),
        "LEAST_KINK": (1.0, "no_kink"),
        "REACH_OVER_MASS": (0.0, "heavy_state"),
        "TOLERATED_CHI2": (inf, "contact_term"),
        "LEAST_MISMATCH": (0.0, "is_no_fault"),
        "LEAST_LEVEL_OF_A_PARTNER": (0.0, "not_ruled_out"),
        "PURE_STATE": (0.0, "two_close_states"),
        "LEAST_OWN_NOISE": (0.0, "more_entries"),
        "CLEAR_OPERATOR": (0.0, "only_noise"),
        "LEAST_PROMINENCE": (0.0, "slight_ringing"),
    },
    "test_cases.py": {
        "GROSS_ASYMMETRY": (inf, "says_so_first"),
        "COPIED_HALVES": (0.0, "folding_copies"),
        "RANGE_INNER_PART": (1.0, "wider_range"),
        "NOT_FALLEN_OFF": (inf, "kept_and_blamed"),
        "NORMALISED": (0.0, "qmc_bins"),
    },
    "data/test_correlator.py": {
        "OUTLIER": (inf, "each_flaw"),
        "ASYMMETRY": (inf, "each_flaw"),
        "AUTOCORRELATION_BY_CHANCE": (1e-300, "each_flaw"),
    },
    "data/test_real_noise.py": {
        "SAMPLES_TO_DIAGNOSE": (0, "the_others_fix"),
        "MARKED_AUTOCORRELATION": (inf, "miss_the_slow_mode"),
        "ROUNDED": (0.0, "as_good_as_its_samples"),
        "REDUNDANT": (0.0, "the_others_fix"),
    },
    "model/test_noise.py": {
        "POOR_WITHOUT_ERRORS": (inf, "gross_misfit"),
        "LEAST_INDEPENDENT": (1e-300, "can_be_stated"),
    },
    "model/test_frequency_range.py": {
        "RANGE_CHI2": (inf, "follows_the_spectrum"),
        "RANGE_MARGIN": (1.0, "follows_the_spectrum"),
    },
    "model/test_working_grid.py": {
        "NODE_SHARES": ((1.0, 0.0, 0.0), "that_of_the_full_grid"),
        "NODE_GROWTH": (1e6, "those_of_the_full_grid"),
        "SHARP_PILOT": (1.0, "those_of_the_full_grid"),
        "CLOSE_CALL": (0.0, "those_of_the_full_grid"),
        "WORKING_DISTANCE": (inf, "too_coarse"),
    },
    "inference/test_lambda_rules.py": {
        "STEEPEST_PLATEAU": (inf, "without_a_plateau"),
        "RIVAL_KINK": (1.0, "rival_kink"),
    },
    "inference/test_peak.py": {"PLATEAU": (inf, "does_not_vouch")},
    "inference/test_features.py": {
        "PEAK_SHARE": (0.0, "no_first_peak"),
        "LEAST_REACH": (0.0, "agree_on_nothing"),
        "HEAVY_STATE_SHARE": (0.05, "hump_at_the_cutoff"),
    },
    "inference/test_multiscale.py": {
        "COST_OF_SLICES": ((1e12, 1e12), "obeys_the_constraints"),
        "COST_OF_COMPONENTS": (100.0, "components_and"),
    },
    "tasks/test_draws_in_tasks.py": {
        "VISIBLE": (0.0, "closure_counts"),
        "MANY_LEFT_OUT": (1.0, "is_not_certified"),
    },
    "readers/test_matsubara.py": {"TWO_SIDED.sharp_edge": (0.0, "agree_within_their_bands")},
    "test_releases.py": {"SUPPORTING_HEIGHT": (0.0, "still_written and release-2/fit]")},
    "output/test_verdict.py": {
        "SAME_NORMALISATION": (inf, "a_melted_state"),
        "LEFT_BY_FACTOR": (0.0, "small_true_change"),
    },
    "tasks/test_advice.py": {
        "SMOOTH_RESIDUAL": (0.0, "smooth_misfit"),
        "UNLIKE_ENDS": (inf, "nrqcd_is_no_baryon"),
    },
    "tasks/test_term_effects.py": {"TERM_REFUSED": (inf, "each_of_two_terms")},
    "tasks/test_matrix.py": {"SAME_OVERLAPS": (inf, "broad_peak")},
}
HARD_CASES = {
    rule: (off, f"tests/{file}", test)
    for file, rules in _BY_FILE.items()
    for rule, (off, test) in rules.items()
}


def main(rule: str) -> int:
    off, file, test = HARD_CASES[rule]
    with changed({rule: off}):
        return pytest.main([file, "-k", test, "-x", "-q", "--tb=no", "-p", "no:cacheprovider"])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
