#!/bin/sh
# Optimises a compiled program with four constraints and an integer, on two workers.
# Kill it at any time, even with kill -9: started again, it goes on from its checkpoint.
set -e
here=$(dirname "$0")
cc -O2 -o spring "$here/spring.c"
exec hdeoo run --command ./spring --variables "$here/variables.csv" --inequalities 4 \
    --method auto --evals 1000 --seed 1 \
    --workers 2 --timeout 60 --checkpoint spring.npz --save-x best.csv
