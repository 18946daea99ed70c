"""Audit one Opacus training run from 4,000 canaries: python configs/training/one_run.py"""

import torch
from opacus import PrivacyEngine
from opacus.data_loader import DPDataLoader
from sklearn.datasets import load_digits
from torch.nn.functional import cross_entropy, pad

import rdp_audit

CANARIES, NOISE, RATE, STEPS, BATCH = 4000, 4.0, 0.25, 100, 1000
digits = load_digits()
IMAGES = pad(torch.tensor(digits.images / 16).float(), [12] * 4)  # 32 by 32, with a blank margin
LABELS = torch.tensor(digits.target)


def audit(seed=None):
    engine = PrivacyEngine()

    def train(included):
        images, labels = included
        data = torch.utils.data.TensorDataset(
            torch.cat([IMAGES, images]), torch.cat([LABELS, labels])
        )
        model = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(32 * 32, 10))
        torch.nn.init.zeros_(model[1].weight)
        model, optimizer, loader = engine.make_private(
            module=model,
            optimizer=torch.optim.SGD(model.parameters(), lr=0.5),
            data_loader=DPDataLoader(data, sample_rate=RATE),
            poisson_sampling=False,  # the loader already samples, at a public rate
            noise_multiplier=NOISE,
            max_grad_norm=1.0,
        )
        optimizer.expected_batch_size = BATCH
        for _ in range(round(STEPS * RATE)):
            for x, y in loader:
                optimizer.zero_grad()
                cross_entropy(model(x), y).backward()
                optimizer.step()
        return model

    def loss(model, canaries):
        images, labels = canaries
        return cross_entropy(model(images), labels, reduction="none")

    # Each canary is random noise in the margin, where no real image competes, and a random label.
    images = torch.randn(CANARIES, 32, 32) * (IMAGES.sum(0) == 0)
    canaries = images, torch.randint(10, [CANARIES])
    return rdp_audit.audit_one_run(train, loss, canaries, claim=engine.accountant, seed=seed)


if __name__ == "__main__":
    report = audit()
    print(report)
    report.check()
