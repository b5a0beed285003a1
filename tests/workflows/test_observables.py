"""Observables as jobs, from the stored matrices of a model: no DFT code runs."""

import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node

from aiida_tefd import response
from tests.models import random_model
from tests.response.semimetals import weyl

MESH = (6, 6, 4)


def test_every_observable_of_a_metal_by_every_variant(run):
    properties = [
        {"name": "morb", "mesh": MESH, "parts": 2},
        {"name": "cumulative_shc", "mesh": MESH, "fermi": 0.1, "axes": ["xyz", "zxy"]},
        {"name": "shc", "mesh": MESH, "fermi": "scf", "frequencies": {"stop": 2, "step": 0.5}},
        {"name": "velocity", "around": [0, 0, 0], "bands": [2, 3]},
    ]
    chain, held = run(
        {"all": random_model()},
        {"spin": "spinor", "fermi": 0.2},
        {"electrons": 1.7, "trusted_up_to": 1.5},
        properties=properties,
        orders=[1, 2],
        schemes=["tefd", "sfd"],
    )
    assert chain.is_finished_ok, chain.exit_message
    assert sum(isinstance(node, orm.CalcJobNode) for node in chain.called) == 5
    for key, matrices in held["all"].items():
        results = {name: nodes[key].value for name, nodes in chain.outputs.results.items()}
        fermi, morb = response.fermi_level(matrices, MESH, 1.7), response.OrbitalMagnetization()
        direct = response.integrate(morb, matrices, MESH, response.filling_for(1.7, morb, matrices, MESH))
        morb = results["morb"].quantity
        assert morb.values == pytest.approx({axis: direct[axis][0] for axis in "xyz"}, rel=1e-9)
        assert morb.details["dense_error"]["z"] == pytest.approx(direct.error[0, 2])
        assert (morb.details["fermi"], morb.details["dense_mesh"]) == (pytest.approx(fermi), list(MESH))
        assert not any("DFT only up to" in note for note in morb.notes)

        shc = results["shc"].quantity
        static = response.integrate(response.SpinHall(smearing=0.1), matrices, MESH, response.Filling(0.2))
        assert shc.values["xyz"] == pytest.approx(static["xyz"][0], rel=1e-5)
        assert shc.details["spectrum"]["x"] == [0, 0.5, 1, 1.5, 2]
        assert any("DFT only up to 1.50" in note for note in shc.notes)

        cumulative = results["cumulative_shc"]
        assert cumulative.component == "xyz"
        assert cumulative.quantity.values["zxy"] == pytest.approx(
            cumulative.quantity.values["zxy closed form"], rel=0.01
        )
        assert results["velocity"].quantity.values["symmetry error"] > 1e-3


def test_an_observable_is_added_later_from_the_stored_matrices(run):
    electrons, kept = {"spin": "degenerate", "fermi": 0.0, "vbm": -1.0, "cbm": 1.0}, ["H", "r"]
    model = random_model(functions=2, gap=1)
    earlier, held = run({"all": model}, electrons, {}, properties="spreads", orders=1, keep_matrices=kept)
    builder = earlier.get_builder_restart()
    builder.analysis = builder.analysis.get_dict() | {"properties": [{"name": "ahc", "spacing": 0.5}]}
    later = run_get_node(builder).node
    assert later.is_finished_ok, later.exit_message
    quantity = later.outputs.results.ahc.multiples_1_tefd.value.quantity
    assert [quantity.details[key] for key in ("fermi", "spin_factor", "dense_mesh")] == [0, 2, [6, 6, 4]]
    single = response.integrate(
        response.AnomalousHall(), held["all"]["multiples_1_tefd"], (6, 6, 4), response.Filling(0)
    )
    assert quantity.values["z"] == pytest.approx(2 * single["z"][0])


def test_collinear_channels_share_a_fermi_level_and_a_failure_leaves_the_rest(run):
    properties = [{"name": "optical", "mesh": MESH, "frequencies": [1, 2]}, {"name": "shc", "mesh": MESH}]
    models = {"up": random_model(1), "down": random_model(2)}
    chain, held = run(models, {"spin": "collinear", "fermi": 0}, {"electrons": 3}, properties=properties, orders=1)
    assert chain.exit_status == 408
    assert "shc needs spinors" in chain.exit_message
    channels = [each["multiples_1_tefd"] for each in held.values()]
    filling = response.Filling(response.fermi_level(channels, MESH, 3))
    up, down = (response.integrate(response.OpticalConductivity([1, 2]), x, MESH, filling) for x in channels)
    curves = chain.outputs.results.optical.multiples_1_tefd.value.quantity.details["spectrum"]["curves"]
    np.testing.assert_allclose(curves["Re xx"], (up + down)["xx"][0].real, rtol=1e-9)


def test_sums_to_a_tolerance_share_a_job_and_split_into_parts(run):
    model, goal = weyl(tilt=0.3), {"tolerance": "2%", "parts": 2}
    chain, held = run(
        {"all": model.as_model()},
        {"spin": "spinor", "fermi": 0.0},
        {"electrons": 1.0},
        properties=[{"name": "ahc", "fermi": 0.2} | goal, {"name": "morb", "fermi": 0.2} | goal],
        orders=1,
    )
    assert chain.is_finished_ok, chain.exit_message
    assert sum(isinstance(node, orm.CalcJobNode) for node in chain.called) == 2
    for name, observable in {"ahc": response.AnomalousHall(), "morb": response.OrbitalMagnetization()}.items():
        matrices, tight = held["all"]["multiples_1_tefd"], response.Tolerance(relative=0.004, seed=1)
        limit = response.integrate(observable, matrices, tight, response.Filling(0.2))
        quantity = chain.outputs.results[name].multiples_1_tefd.value.quantity
        values, errors = ([each[axis] for axis in "xyz"] for each in (quantity.values, quantity.details["dense_error"]))
        assert (np.abs(values - limit.value[0, :3]) <= 2 * np.hypot(errors, limit.error[0, :3])).all()
        assert max(errors) < 0.025 * np.abs(limit.value).max()
