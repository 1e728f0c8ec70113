"""Prints PyTorch's rows a second on LeNet with SGD. Arguments: threads, batch size."""

import importlib
import sys
import time
from typing import Any

from ..datasets import read_fashion

WARM_UP_STEPS = 10


def lenet(nn: Any) -> Any:
    # Pooling before ReLU gives the same values with a quarter of the ReLU work.
    return nn.Sequential(
        *(nn.Conv2d(1, 6, 5), nn.MaxPool2d(2), nn.ReLU(inplace=True)),
        *(nn.Conv2d(6, 16, 5), nn.MaxPool2d(2), nn.ReLU(inplace=True)),
        nn.Flatten(),
        *(nn.Linear(400, 120), nn.ReLU(inplace=True)),
        *(nn.Linear(120, 84), nn.ReLU(inplace=True)),
        nn.Linear(84, 10),
    )


def rows_a_second(torch: Any, images: Any, labels: Any, batch: int, layout: Any) -> float:
    """Over one pass, with the images already padded and in memory."""
    net = lenet(torch.nn).to(memory_format=layout)
    optimizer = torch.optim.SGD(net.parameters(), lr=0.1)

    def train(batches: Any) -> None:
        for rows in batches:
            optimizer.zero_grad()
            outputs = net(images[rows].to(memory_format=layout))
            torch.nn.functional.cross_entropy(outputs, labels[rows]).backward()
            optimizer.step()

    batches = torch.randperm(len(labels)).split(batch)
    train(batches[:WARM_UP_STEPS])
    start = time.perf_counter()
    train(batches)
    return len(labels) / (time.perf_counter() - start)


def main() -> None:
    threads, batch = map(int, sys.argv[1:])
    torch = importlib.import_module("torch")
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    x, y = read_fashion()
    images = torch.nn.functional.pad(torch.tensor(x).float().reshape(-1, 1, 28, 28), (2, 2, 2, 2))
    labels = torch.tensor(y).long()
    layouts = (torch.contiguous_format, torch.channels_last)
    print(max(rows_a_second(torch, images, labels, batch, layout) for layout in layouts))


if __name__ == "__main__":
    main()
