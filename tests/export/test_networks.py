"""Networks of torch, in each form that it saves."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import myoedge
from myoedge.edge.decoding.frontend import FrontEnd
from myoedge.edge.model import modelfile
from tests.support import need_modules
from tests.support.importing import EMG, IMPORTS, IN_UV, TWO_FINGERS, describe, export, features_and_outputs, refusal

pytestmark = [pytest.mark.lengthy, pytest.mark.filterwarnings("ignore")]
THREE = "classes = [0, 1, 2]"


@pytest.fixture
def torch():
    need_modules("torch", "onnxscript")
    import torch

    torch.manual_seed(0)
    return torch


def save(torch, network, example, form):
    {
        "script": lambda: torch.jit.save(torch.jit.trace(network, example, strict=False), "net"),
        "pickle": lambda: torch.save(network, "net"),
        "pt2": lambda: torch.export.save(torch.export.export(network, (example,)), "net"),
        "onnx": lambda: torch.onnx.export(network, (example,), "net", dynamo=False),
        "external": lambda: torch.onnx.export(network, (example,), "net", external_data=True, verbose=False),
    }[form]()
    return ["net"]


def cnn(torch, *middle):
    nn = torch.nn
    return nn.Sequential(nn.Conv1d(4, 16, 9), *middle, nn.ReLU(), nn.AvgPool1d(14), nn.Flatten(), nn.Linear(48, 3))


def filtered_windows(samples):
    """Each update's window, cut from the filtered stream, as updates x samples x channels."""
    front = FrontEnd(modelfile.load(Path("m.myo")).signal, ["filtered"])
    stream = np.vstack([front.values["filtered"].copy() for _ in front.feed(EMG.astype("f"))])
    return np.array([stream[end - samples : end] for end in range(100, len(stream) + 1, 100)])


@pytest.mark.parametrize(("dtype", "batch"), [("float32", 1), ("float64", 1), ("float32", 32), ("float64", 8)])
@pytest.mark.parametrize("form", ["script", "pt2", "onnx", "external"])
def test_a_cnn_on_the_raw_window(cli, tmp_path, torch, form, dtype, batch):
    network = cnn(torch, torch.nn.BatchNorm1d(16)).to(getattr(torch, dtype)).eval()
    names = save(torch, network, torch.ones(batch, 4, 50, dtype=getattr(torch, dtype)), form)
    cli.capsys.readouterr()
    notices = export(cli, describe(tmp_path, names, "gesture", THREE, 'kind = "raw"\nshape = [4, 50]'))
    expected = network(torch.tensor(filtered_windows(50).transpose(0, 2, 1)).to(getattr(torch, dtype))).softmax(1)
    outputs = myoedge.Decoder("m.myo").push(EMG)
    np.testing.assert_allclose(outputs[:, 1], expected.detach().max(1).values, atol=1e-4)
    assert outputs[:, 0].tolist() == expected.argmax(1).tolist() and "fixed batch" not in notices


@pytest.mark.parametrize("form", ["script", "pt2", "onnx"])
def test_a_recurrent_network_that_takes_time_first_and_has_a_head_for_each_finger(cli, tmp_path, torch, form):
    class Heads(torch.nn.Module):
        def __init__(self):
            super().__init__()
            self.memory, self.heads = torch.nn.GRU(4, 5, batch_first=True), torch.nn.Linear(5, 2)

        def forward(self, window):
            both = self.heads(self.memory(window)[0][:, -1])
            return (both[:, 0], both[:, 1:]) if form == "onnx" else {"ring": both[:, 1:], "index": both[:, 0]}

    names = save(torch, network := Heads().eval(), torch.ones(1, 10, 4), form)
    export(cli, describe(tmp_path, names, extra=TWO_FINGERS, features='kind = "raw"\nshape = [10, 4]\nunit = "mV"'))
    expected = network.heads(network.memory(torch.tensor(filtered_windows(10) / 1000))[0][:, -1])
    np.testing.assert_allclose(myoedge.Decoder("m.myo").push(EMG), expected.detach(), atol=1e-5)
    channels_first = describe(tmp_path, names, extra=TWO_FINGERS, features='kind = "raw"\nshape = [4, 10]')
    assert ("`shape`" if form == "script" else "shape = [10, 4]") in refusal(cli, channels_first)


@pytest.mark.parametrize("form", ["script", "pickle", "onnx"])
def test_a_grid_of_rms(cli, tmp_path, torch, form):
    network = torch.nn.Sequential(torch.nn.Conv2d(1, 3, 2), torch.nn.Flatten(), torch.nn.Linear(3, 1)).eval()
    network[2].weight.data /= 100
    names = save(torch, network, torch.ones(1, 1, 2, 2), form)
    export(cli, describe(tmp_path, names, features="shape = [1, 2, 2]"))
    features, outputs = features_and_outputs()
    np.testing.assert_allclose(outputs, network(torch.tensor(features).reshape(-1, 1, 2, 2)).detach(), atol=1e-4)
    assert "descri" in refusal(cli, describe(tmp_path, names, features="shape = [4, 1]"))


def test_of_several_outputs_the_right_ones_are_taken_or_the_choice_is_told(cli, tmp_path, torch):
    class Several(torch.nn.Module):
        def __init__(self, form):
            super().__init__()
            self.form = form

        def forward(self, x):
            return self.form(x[:, :3] / 1000, x[:, 1:].softmax(1))

    def imported(form, target, extra):
        return describe(tmp_path, save(torch, Several(form), torch.ones(1, 4), "script"), target, extra)

    for form, key, first, notice in (
        (lambda own, other: (own, other), "", 0, "1 is used"),
        (lambda own, other: (own, other), "use_output = 2", 1, ""),
        (lambda own, other: {"attention": other, "logits": own}, "", 0, "logits is used"),
        (lambda own, other: (other.log(), other), "", 1, ""),
    ):
        notices = export(cli, imported(form, "gesture", f"{THREE}\n{key}"))
        features, outputs = features_and_outputs()
        assert outputs[:, 0].tolist() == features[:, first : first + 3].argmax(1).tolist()
        assert notice in notices and ("several" in notices) == bool(notice)

    def fingers(own, _):
        return {"ring_force": own[:, 1], "index_force": own[:, 0]}

    export(cli, imported(fingers, "force", TWO_FINGERS))
    features, outputs = features_and_outputs()
    np.testing.assert_allclose(outputs, features[:, :2] / 1000, rtol=1e-6)
    assert "names its outputs" in refusal(cli, imported(fingers, "force", 'outputs = ["middle", "ring"]'))
    assert "add up to 1" in refusal(cli, imported(lambda _, other: other, "force", 'outputs = ["a", "b", "c"]'))


def test_a_batch_that_is_built_into_the_graph_is_filled_up(cli, tmp_path, torch):
    class Padded(torch.nn.Linear):
        def forward(self, x):
            return super().forward(torch.cat([x, torch.ones(8, 1)], 1))

    names = save(torch, network := Padded(5, 3), torch.ones(8, 4), "onnx")
    assert "fixed batch of 8" in export(cli, describe(tmp_path, names, "gesture", THREE))
    features, outputs = features_and_outputs()
    assert outputs[:8, 0].tolist() == network(torch.tensor(features[:8])).argmax(1).tolist()


def test_what_cannot_be_imported_is_refused_with_its_cause(cli, tmp_path, torch):
    description = describe(tmp_path, ["net"], "gesture", THREE, 'kind = "raw"\nshape = [4, 50]')
    example, nn = torch.ones(2, 4, 50), torch.nn

    class Chooses(nn.Module):
        def forward(self, x):
            return x.mean(2).argmax(1)

    class Spectral(nn.Module):
        def forward(self, x):
            return torch.linalg.svdvals(x)[:, :3]

    for network, form, cause in (
        (cnn(torch, nn.Dropout()), "pt2", "eval()"),
        (cnn(torch, nn.BatchNorm1d(16)), "pt2", "eval()"),
        (cnn(torch, nn.Dropout()), "script", "eval()"),
        (cnn(torch, nn.BatchNorm1d(16)), "script", "eval()"),
        (cnn(torch).state_dict(), "pickle", "weights but no network"),
        (Chooses(), "onnx", "only labels"),
        (Spectral(), "script", "no ONNX form"),
    ):
        save(torch, network, example, form)
        assert cause in refusal(cli, description), (form, cause)
    save(torch, cnn(torch).eval(), example, "pt2")
    assert "--unpickle" in cli.refused("export", description, "-o", "x.myo")
    save(torch, cnn(torch).eval(), example, "external")
    cli.capsys.readouterr()
    (tmp_path / "net.data").unlink()
    assert "net.data, which is missing" in refusal(cli, description)
    torch.onnx.export(nn.RNNCell(4, 4), (example[:, :, 0],) * 2, "net", dynamo=False)
    assert "has 2 inputs" in refusal(cli, description)
    own_class = "import torch\nclass Net(torch.nn.Linear): pass\ntorch.save(Net(4, 3), 'net')"
    subprocess.run([sys.executable, "-c", own_class], check=True)
    assert "torch.export.save" in refusal(cli, description)


def test_int8_is_scored_only_on_signal_that_did_not_set_its_ranges(cli, files, force, torch):
    trial, other = files / "sim" / "multi-01.npz", files / "sim" / "multi-02.npz"
    cli("train", files / "sim", "--reps", 1, "-o", "m.myo", "--decoder", "cnn", "--iterations", 5)
    found = cli.json("export", "m.myo", "-o", "small.myo", "--int8", trial, "--check", trial, other)
    assert 0 < abs(found["int8"]["rmse"] - found["float32"]["rmse"]) < 0.01 and found["int8_speed_up"] > 0
    assert cli.json("evaluate", "small.myo", other)["rmse"] == found["int8"]["rmse"]

    found = cli.json("export", "m.myo", "-o", "small.myo", "--int8", trial)
    assert 0.2 < found["int8"]["updates"] / cli.json("evaluate", "small.myo", trial)["updates"] < 0.4
    assert "flatter" in cli.run("export", "m.myo", "-o", "same.myo", "--int8", trial)[2]
    assert "no network" in cli.refused("export", files / "model.myo", "-o", "x.myo", "--int8", trial)
    assert "already" in cli.refused("export", "small.myo", "-o", "x.myo", "--int8", trial)


def test_int8_gives_no_figures_for_a_model_that_it_cannot_change(cli):
    words = "export", IMPORTS / "label_first.toml", "-o", "m.myo", "--int8", IMPORTS / "test_numbers.csv", *IN_UV
    code, printed, notices = cli.run(*words)
    assert code == 0 and "int8" not in printed + cli("inspect", "m.myo") and "--int8 has no effect" in notices
