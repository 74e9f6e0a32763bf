#!/bin/sh
set -e
cd "$(dirname "$0")"

walkers video granger-fig8 --set steps=360 --size 960x540 --speed 12.5 --crf 27 -o fig8.mp4
walkers video granger-fig13 --set graph.nodes=400 --set graph.m=2 --set steps=150 \
    --size 960x540 --speed 5 --crf 27 -o barabasi-albert.mp4
walkers video broekaert-sis --policy confinement --set beta.median=0.9 \
    --size 960x540 --crf 25 -o sis-confinement.mp4

# The preview in the README.
walkers video granger-fig8 --set graph.nodes=500 --set walkers=500 --set initial_nodes=3 \
    --set steps=200 --size 800x450 --speed 20 --fps 10 -o preview.gif

# The figure in docs/tutorial-paper.md.
walkers compare granger-fig9 --plot comparison.png
