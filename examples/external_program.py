"""Ask and tell around a program that reads points as lines of text and prints their values.

Stop this script at any time: started again, it goes on from its checkpoint.
"""

import subprocess
import sys

import hdeoo

# Stands for your simulator.
PROGRAM = [
    *(sys.executable, "-I", "-S", "-c"),
    "for line in open(0): print(sum((float(v) - 1) ** 2 for v in line.split()))",
]

optimizer = hdeoo.Optimizer(
    [(-5, 5)] * 10, method="auto", max_evals=1500, seed=1, checkpoint="external_program.npz"
)
while not optimizer.done:
    lines = "\n".join(" ".join(map(repr, point)) for point in optimizer.ask().tolist())
    printed = subprocess.run(PROGRAM, input=lines, capture_output=True, text=True, check=True)
    optimizer.tell([float(value) for value in printed.stdout.split()])
print(f"best value: {optimizer.result.fun:.3g}")
