"""Splink on historical-50k: `python splink_example.py PEOPLE OUT BLOCKING OUTPUT`.

The comparisons, the `documented` blocking and the training are those of Splink's own worked
example for this set ("Deduplicate 50k rows historical persons"). `shared` blocking gives it the
candidates of rules/historical-50k.toml. OUTPUT is `clusters`, or `pairs` with their probabilities.
"""

import sys

import pyarrow.compute as pc
import pyarrow.parquet as pq
import splink
import splink.comparison_library as library

THRESHOLD = 0.95
# A number after a column is how many of its characters must agree.
BLOCKING = {
    "documented": (
        "first_name:3 surname:4, surname dob, first_name dob, postcode_fake first_name, "
        "postcode_fake surname, dob birth_place, postcode_fake:3 dob, postcode_fake:3 first_name, "
        "postcode_fake:3 surname, first_name:2 surname:2 dob:4"
    ),
    "shared": (
        "postcode_fake, surname first_name:2, surname:3 dob, surname:3 birth_place, "
        "dob birth_place, dob first_name"
    ),
}
SURE = "first_name surname dob, first_name:2 surname postcode_fake:2, dob postcode_fake"
TRAINING = "first_name surname, dob"


def blocks(rules):
    def key(word):
        column, _, length = word.partition(":")
        return f"substr({column}, 1, {length})" if length else column

    return [splink.block_on(*map(key, rule.split())) for rule in rules.split(",")]


def main(source, target, blocking, output):
    people = pq.read_table(source)
    first, last = (people[name].cast("string") for name in ("first_name", "surname"))
    people = people.append_column("both_names", pc.binary_join_element_wise(first, last, " "))
    by_frequency = [
        library.ExactMatch(name).configure(term_frequency_adjustments=True)
        for name in ("birth_place", "occupation")
    ]
    settings = splink.SettingsCreator(
        link_type="dedupe_only",
        unique_id_column_name="id",
        blocking_rules_to_generate_predictions=blocks(BLOCKING[blocking]),
        comparisons=[
            library.ForenameSurnameComparison(
                "first_name", "surname", forename_surname_concat_col_name="both_names"
            ),
            library.DateOfBirthComparison("dob", input_is_string=True),
            library.PostcodeComparison("postcode_fake"),
            *by_frequency,
        ],
        retain_matching_columns=False,
    )
    linker = splink.Linker(splink.DuckDBAPI().register(people), settings)
    linker.training.estimate_probability_two_random_records_match(blocks(SURE), recall=0.6)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e7, seed=0)
    for block in blocks(TRAINING):
        linker.training.estimate_parameters_using_expectation_maximisation(
            block, estimate_without_term_frequencies=True
        )
    if output == "pairs":
        result = linker.inference.predict()
    else:
        pairs = linker.inference.predict(threshold_match_probability=THRESHOLD)
        result = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, THRESHOLD)
    result.to_parquet(target, overwrite=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
