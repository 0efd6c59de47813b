"""Write a known model as R, pandas and spreadsheets do, in each layout. Only that model or a refusal will do."""

import csv

import numpy as np
import pandas as pd
import pytest

import qrare
from qrare.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::qrare.errors.QrareWarning")
SEEDS = range(8)
NAMES = (
    ["dry", "light rain", "storm", "fog", "hail"],
    ["AAA", "AA", "A", "BBB", "D"],
    [0, 1, 2, 3, 4],
    [1, 2, 3, 4, 5],
)


def as_r(frame, index):
    """``write.csv`` quotes all text, numbers the rows from 1, and may have mangled the columns' names."""
    names = [f"X{name}" if isinstance(name, int) else name.replace(" ", ".") for name in frame.columns]
    rows = frame.index if index else range(1, len(frame) + 1)
    frame = frame.set_axis(names, axis=1).set_axis([str(row) for row in rows])
    return frame.to_csv(quoting=csv.QUOTE_NONNUMERIC)


WRITERS = {
    "pandas": lambda frame, index: frame.to_csv(),
    "plain": lambda frame, index: frame.to_csv(index=index),
    "r": as_r,
    "spreadsheet": lambda frame, index: (
        "\ufeffResults\r\n\r\n" + frame.to_csv(index=index, sep=";", decimal=",", lineterminator="\r\n")
    ),
    "tabs": lambda frame, index: frame.to_csv(index=index, sep="\t"),
}


def states_of(rng):
    return NAMES[rng.integers(len(NAMES))][: rng.integers(2, 6)]


def matrices(rng):
    """Yield a table, whether its index holds labels, the options, and the probability of each transition."""
    states = states_of(rng)
    counts = pd.DataFrame(rng.integers(1, 200, (len(states),) * 2), states, states)
    shares = counts.div(counts.sum(axis=1), axis=0)
    margins = counts.assign(Samlet=counts.sum(axis=1))
    margins.loc["Samlet"] = margins.sum()
    wanted = {(str(a), str(b)): p for (a, b), p in shares.stack().items()}
    for grid in (counts, shares, shares.T, (100 * shares).round(3), shares[states[::-1]], margins):
        yield grid, True, {}, wanted
    for table, value in ((counts, "n"), (shares, "p")):
        for titles in (["from", "to"], ["von", "nach"], ["previous", "state"]):
            listed = table.stack().rename_axis(titles).reset_index(name=value)
            yield listed, False, {}, wanted
        yield listed[["state", "previous", value]], False, {}, wanted


def sequences(rng):
    states, length = states_of(rng), rng.integers(6, 12)
    walks = np.array(states, object)[rng.integers(len(states), size=(rng.integers(6, 12), length))]

    def law(rows):
        pairs = pd.DataFrame([(str(a), str(b)) for row in rows for a, b in zip(row, row[1:])])
        return pairs.groupby(0)[1].value_counts(normalize=True).to_dict()

    series = pd.DataFrame({"x": walks.ravel()})
    yield series, False, {}, law([walks.ravel()])
    days = pd.date_range("2024-01-20", periods=walks.size)
    for title, times in (("date", days), ("Jahr", 1900 + np.arange(walks.size))):
        dated = series.assign(**{title: times})[[title, "x"]]
        for table in (dated, dated[::-1].reset_index(drop=True)):
            for options in ({}, {"column": "x"}):
                yield table, False, options, law([walks.ravel()])
    yield pd.DataFrame(walks, [f"u{i}" for i in range(len(walks))]).add_prefix("t"), True, {}, law(walks)
    for clock in ("time", "Besuch"):
        subjects, times = np.indices(walks.shape).reshape(2, -1)
        long = pd.DataFrame({"id": subjects, clock: times, "x": walks.ravel()})
        for table in (long, long.sort_values([clock, "id"], ignore_index=True)):
            for options in ({}, {"column": "x"}, {"column": "x", "group": "id"}):
                yield table, False, options, law(walks)


def distributions(rng):
    states = states_of(rng)
    counts = pd.Series(rng.integers(1, 900, len(states)), states)
    wanted = {str(state): p for state, p in (counts / counts.sum()).items()}
    total = pd.Series({"Toplam": counts.sum()})
    for weights in (counts, counts / counts.sum(), pd.concat([counts, total]), pd.concat([total, counts])):
        for title in ("count", "Wert", 0):
            yield weights.to_frame(title), True, {}, wanted


def law_of(model):
    if isinstance(model, qrare.Distribution):
        return dict(zip(map(str, model.labels), model.probabilities))
    names = [str(state) for state in model.states]
    return {(names[a], names[b]): p for (a, b), p in np.ndenumerate(model.matrix) if p}


@pytest.mark.parametrize(("layouts", "least_read"), [(matrices, 0.9), (sequences, 0.4), (distributions, 0.4)])
def test_the_same_model_or_a_refusal(write, layouts, least_read):
    read, wrong = [], []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        for table, index, options, wanted in layouts(rng):
            text = WRITERS[rng.choice(list(WRITERS))](table, index)
            try:
                found = law_of(qrare.load(write("f.csv", text), **options))
            except InputError:
                read.append(False)
                continue
            read.append(True)
            if found != pytest.approx(wanted, abs=1e-4):
                wrong.append((seed, options, text[:120]))
    assert not wrong
    assert np.mean(read) >= least_read
