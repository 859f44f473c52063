"""Fits a model for one stage, and writes it as the engine reads it. docs/training.md has the recipe.

python -m training.train data/train next.npz --start polarfilter/_engine/models/full.npz --minutes 60

The output is a running mean of the weights, written every minute or so. To go on, start from it.
"""

import argparse
import copy
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from polarfilter._engine import model, weights

from .examples import Examples
from .loss import loss_of
from .network import SIZES, Network, describe

BATCH = 8
MATRIX_RATE, OTHER_RATE, DECAY = 0.007, 0.002, 0.03
MEAN_OVER_STEPS = 300
DRAFTED_SHARES = {"small": 0, "full": 0.15, "large": 1}


def orthogonalised(update: Tensor) -> Tensor:
    """The step of the Muon optimiser (Jordan et al., 2024): a Newton-Schulz iteration evens out the singular values."""
    x = update.flatten(1) / (update.norm() + 1e-12)
    # It runs on the Gram matrix, which for a 3x3 layer is a ninth of the size.
    gram, product = x @ x.T, torch.eye(len(x))
    for _ in range(5):
        factor = torch.addmm(3.4445 * torch.eye(len(x)) - 4.775 * gram, gram, gram, alpha=2.0315)
        gram, product = factor @ gram @ factor, factor @ product
    return (product @ x).view(update.shape)


class Fitting:
    """Workers are forks of this. They step the shared weights without waiting for each other."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.network = args, Network(describe(args.size))
        self.recipe: list[str] = []
        if args.start:
            start = weights.read(args.start)
            self.network.take(start)
            self.recipe = start.description.recipe
        self.shared, self.mean = (copy.deepcopy(self.network).share_memory() for _ in range(2))
        self.steps = torch.zeros(args.workers, dtype=torch.int64).share_memory_()
        # Compiling takes minutes, and then saves a quarter of each step.
        self.score: Callable[..., Tensor] = torch.compile(
            loss_of, dynamic=False, fullgraph=True, disable=not args.compile
        )
        examples = self.examples(args.workers)
        self.score(self.network, examples.batch(BATCH)).backward()
        self.started = time.time()

    def cleaner(self) -> model.Model:
        return model.packed(self.mean.weights()) if self.args.size == "full" else model.load("full")

    def examples(self, worker: int) -> Examples:
        args = self.args
        return Examples(args.folder, args.seed * 100 + worker, self.cleaner(), DRAFTED_SHARES[args.size])

    def work(self, worker: int) -> None:
        args, network, examples = self.args, self.network, self.examples(worker)
        triples = list(zip(network.named_parameters(), self.shared.parameters(), self.mean.parameters(), strict=True))
        momenta = {
            name: torch.zeros_like(own)
            for (name, own), *_ in triples
            if own.ndim > 1 and name.split(".")[1] not in network.description.heads
        }
        adam = torch.optim.Adam([common for (name, _), common, _ in triples if name not in momenta], betas=(0.9, 0.98))
        losses: list[float] = []
        while (elapsed := (time.time() - self.started) / (60 * args.minutes)) < 1:
            rate = min((len(losses) + 1) / 30, 1) * (args.rates[0] + elapsed * (args.rates[1] - args.rates[0]))
            for (_, own), common, _ in triples:
                own.data.copy_(common.data)
                own.grad = None
            for _ in range(args.batches):
                loss = self.score(network, examples.batch(BATCH))
                loss.backward()
            if not torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
                continue
            self.steps[worker] += 1
            memory = min(MEAN_OVER_STEPS, 1 + int(self.steps.sum()) / 4)
            for (name, own), common, mean in triples:
                if name in momenta:
                    momenta[name].lerp_(own.grad, 0.07)
                    common.data.mul_(1 - rate * MATRIX_RATE * DECAY)
                    common.data.sub_(orthogonalised(own.grad.lerp(momenta[name], 0.93)), alpha=rate * MATRIX_RATE)
                else:
                    common.grad = own.grad
                mean.data.lerp_(common.data, 1 / memory)
            adam.param_groups[0]["lr"] = rate * OTHER_RATE
            adam.step()
            losses.append(loss.item())
            if len(losses) % 100 == 0:
                print(
                    f"worker {worker} step {len(losses)} at {elapsed:.0%}: loss {np.mean(losses[-100:]):.3f}",
                    flush=True,
                )
                examples.model = self.cleaner()
                examples.find_views()
                if worker == 0:
                    self.save()

    def save(self) -> None:
        args, fitted = self.args, self.mean.weights()
        views, minutes = len(list(args.folder.glob("*.rows.npy"))), (time.time() - self.started) / 60
        stage = f"training.train --size {args.size} --minutes {args.minutes:g}"
        stage += f" --rates {args.rates[0]:g} {args.rates[1]:g} --batches {args.batches} --seed {args.seed}"
        fitted.description.recipe = [
            *self.recipe,
            f"{stage}: {int(self.steps.sum())} steps in {minutes:.0f} minutes, on {views} views",
        ]
        weights.write(fitted, args.output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--size", choices=SIZES, default="full")
    parser.add_argument("--start", type=Path, help="a model to start from; it may be smaller")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument(
        "--rates", type=float, nargs=2, default=(1, 0), help="factors on the learning rates, first and last"
    )
    parser.add_argument("--batches", type=int, default=1, help=f"of {BATCH} examples, to a step")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--compile", action="store_true", help="pays for stages of more than ten minutes")
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    fitting = Fitting(args)
    torch.multiprocessing.start_processes(fitting.work, (), args.workers, start_method="fork")
    fitting.save()


if __name__ == "__main__":
    main()
