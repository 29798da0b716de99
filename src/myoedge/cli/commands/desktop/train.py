import argparse
import time
from pathlib import Path

from myoedge._api import fitted
from myoedge.cli import options
from myoedge.cli.output import report, table
from myoedge.edge.common import plugins
from myoedge.edge.common.files import check_output
from myoedge.edge.common.schema import Json
from myoedge.edge.model import modelfile
from myoedge.training import decoders
from myoedge.training.evaluation import holds

EXAMPLE = "myoedge train sim/single-*.npz -o wearer.myo"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recordings(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.myo", help="the model to write")
    names = [*decoders.DECODERS, *plugins.offered("trainers")]
    parser.add_argument("--decoder", choices=names, default="auto", help="default %(default)s")
    options.add_target(parser)
    parser.add_argument("--trees", type=int, metavar="N", help="trees in each forest")
    options.add_seed(parser, "the same seed gives the same model")
    parser.add_argument("--mains", choices=decoders.CHOICES["mains"], default="auto", help="the notch, in Hz")
    parser.add_argument("--sensors", choices=decoders.CHOICES["sensors"], default="both", help="for gestures")
    parser.add_argument("--iterations", type=int, metavar="N", help="batches of 64 windows; for cnn, epochs at most")
    parser.add_argument("--from-model", type=Path, metavar="BASE.myo", help="fine-tune this neural-drive model")
    parser.add_argument(
        "--labels",
        choices=decoders.CHOICES["labels"],
        help="what the network learns (default: discharges for neural-drive, force for parallel-cnn)",
    )
    parser.add_argument("--as-published", action="store_true", help="a paper's decoder with none of our improvements")
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.output, *args.recordings)
    base = args.from_model and modelfile.load(args.from_model)
    settings = decoders.Options(
        args.trees, args.seed, args.mains, args.sensors, base, args.labels, args.iterations, args.as_published
    )
    decoders.check_options([args.decoder], settings)  # before the long reading
    data = options.dataset(args)
    start_s = time.monotonic()
    model = fitted(data, args.decoder, settings)
    figures: Json = {
        "model": str(args.output),
        "decoder": model.decoder,
        "target": model.target,
        "outputs": model.columns,
    }
    if model.classes:
        figures["gestures"] = list(map(model.conventions.shown, model.classes))
    figures |= {"fit_s": round(time.monotonic() - start_s, 1)} | model.info
    modelfile.save(model, args.output)
    figures["size_mb"] = round(args.output.stat().st_size / 1e6, 2)
    held = holds.figures(holds.alarms_on(model, data.recordings))
    report(figures | held, args.json, f"{table(list(figures.items()))}\n{holds.in_words(held)}")
