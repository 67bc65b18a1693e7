"""What `spinsieve run` hands to Snakemake, read back by Snakemake's own parser."""

import pytest
from snakemake.cli import parse_args, parse_config

from spinsieve.catalog.config import load_config
from spinsieve.errors import InputError
from spinsieve.workflow.arguments import for_snakemake


def test_settings_are_merged_and_nested_and_targets_stay_targets():
    typed = ["--config", "catalog=a.csv", "search.f_max=10", "plan", "-n", "-C", "alpha=0.01"]
    typed += ["search.harmonics=[1, 3]", "select.where=a > 1, b: 2", "--config=search.f_min=2"]
    parsed = parse_args(for_snakemake(typed))[1]
    assert (parsed.targets, parsed.dryrun) == (["plan"], True)
    config = load_config(parse_config(parsed.config))
    assert (config["catalog"], config["alpha"]) == ("a.csv", 0.01)
    assert config["select"]["where"] == "a > 1, b: 2"
    assert [config["search"][key] for key in ("f_min", "f_max", "harmonics")] == [2, 10, [1, 3]]


def test_a_config_without_its_option_is_refused():
    with pytest.raises(InputError, match="--configfile"):
        for_snakemake(["survey.yaml"])
