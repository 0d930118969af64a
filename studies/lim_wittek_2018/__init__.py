"""Lim and Wittek, "Satisfied-defect, unsatisfied-cooperate", Phys. Rev. E 98, 062113 (2018).

These are the paper's closed forms, all for the donation game. They take numbers or arrays.
"""

from rulespace_catalog.studies.lim_wittek_2018.formulas import (
    normal_mean,
    normal_spread_large,
    normal_variance,
    sduc_equilibrium,
    sduc_equilibrium_slope,
    sduc_is_abundant,
    sduc_is_near_full,
    sduc_linear_mean,
    sduc_mode,
    sduc_mode_weak,
    ssus_equilibrium,
    ssus_is_abundant,
)

__all__ = [
    "normal_mean",
    "normal_spread_large",
    "normal_variance",
    "sduc_equilibrium",
    "sduc_equilibrium_slope",
    "sduc_is_abundant",
    "sduc_is_near_full",
    "sduc_linear_mean",
    "sduc_mode",
    "sduc_mode_weak",
    "ssus_equilibrium",
    "ssus_is_abundant",
]
