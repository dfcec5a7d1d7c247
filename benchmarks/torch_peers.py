"""The same networks in PyTorch, written as its users would."""

from collections.abc import Callable

import torch
from torch import nn
from torch.nn import functional


def _block(*widths: int) -> nn.Module:
    pairs = zip(widths, widths[1:])
    return nn.Sequential(
        *(
            layer
            for a, b in pairs
            for layer in (nn.Conv2d(a, b, 3, padding=1, bias=False), nn.BatchNorm2d(b), nn.ReLU(inplace=True))
        )
    )


class UNet(nn.Module):
    def __init__(self, f: int = 16) -> None:
        super().__init__()
        sizes = [3, f, 2 * f, 4 * f, 8 * f, 8 * f]
        self.down = nn.ModuleList(_block(a, b, b) for a, b in zip(sizes, sizes[1:]))
        self.up = nn.ModuleList(_block(2 * width, width, max(f, width // 2)) for width in sizes[4:0:-1])
        self.head = nn.Conv2d(f, 1, 1)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        skips = []
        for block in self.down:
            skips.append(block(functional.max_pool2d(skips[-1], 2) if skips else x))
        x = skips.pop()
        for block in self.up:
            x = block(torch.cat([skips.pop(), functional.interpolate(x, scale_factor=2, mode="bilinear")], 1))
        return torch.sigmoid(self.head(x))


class SurfUVNet(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.both, self.encoder, self.decoder = (
            nn.LSTM(3, width, bidirectional=True),
            nn.LSTM(2 * width, width),
            nn.LSTM(3, width),
        )
        dense = [(nn.Linear(width // k, width // (2 * k)), nn.Sigmoid(), nn.Dropout(0.2)) for k in (1, 2)]
        self.head = nn.Sequential(*dense[0], *dense[1], nn.Linear(width // 4, 1), nn.Sigmoid())

    def forward(self, past: torch.Tensor, last_year: torch.Tensor) -> torch.Tensor:
        return self.head(self.decoder(last_year, self.encoder(self.both(past)[0])[1])[0])


def _step(model: nn.Module, inputs: list[torch.Tensor], target: torch.Tensor) -> Callable[[], object]:
    optimizer = torch.optim.Adam(model.parameters())

    def step() -> float:
        optimizer.zero_grad()
        loss = functional.l1_loss(model(*inputs), target)
        loss.backward()
        optimizer.step()
        return loss.item()

    return step


def unet(train: bool, channels_last: bool) -> Callable[[], object]:
    layout = torch.channels_last if channels_last else torch.contiguous_format
    model = UNet().to(memory_format=layout).train(train)
    assert sum(p.numel() for p in model.parameters()) == 1_080_929
    frames = torch.rand((8, 3, 128, 128) if train else (1, 3, 1024, 1024)).contiguous(memory_format=layout)
    return (
        _step(model, [frames], torch.rand(8, 1, 128, 128)) if train else torch.inference_mode()(lambda: model(frames))
    )


def surfuvnet(width: int, days: int, batch: int) -> Callable[[], object]:
    torch.set_flush_denormal(True)  # As XLA does; vanishing gradients would otherwise slow it many times over.
    return _step(
        SurfUVNet(width), [torch.rand(85 * days, batch, 3), torch.rand(85, batch, 3)], torch.rand(85, batch, 1)
    )
