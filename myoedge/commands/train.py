import argparse
import time
from pathlib import Path

from edge import modelfile
from edge.files import check_output
from myoedge import options
from myoedge.output import report
from training import decoders

EXAMPLE = "myoedge train sim/single-*.npz -o wearer.myo"


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_recordings(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.myo", help="the model to write")
    parser.add_argument("--decoder", choices=decoders.DECODERS, default="deep-forest", help="default %(default)s")
    options.add_target(parser)
    parser.add_argument("--trees", type=int, metavar="N", help="trees in each forest")
    options.add_seed(parser, "the same seed gives the same model")
    parser.add_argument("--mains", choices=decoders.CHOICES["mains"], default="auto", help="the notch, in Hz")
    options.add_json(parser)


def run(args: argparse.Namespace) -> None:
    check_output(args.output, *args.recordings)
    settings = decoders.Options(args.trees, args.seed, args.mains)
    data, start_s = options.dataset(args), time.monotonic()
    model = decoders.train(data, args.decoder, settings)
    figures = {"model": str(args.output), "decoder": model.decoder, "target": model.target, "outputs": model.columns}
    figures |= {"fit_s": round(time.monotonic() - start_s, 1)} | model.info
    modelfile.save(model, args.output)
    report(figures | {"size_mb": round(args.output.stat().st_size / 1e6, 2)}, args.json)
