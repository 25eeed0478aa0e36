version: 1
kind: public
name: yin-stn
description: Real subthalamic signals from one person at rest, not from a Percept, published with ECoGSTNDecoding.
dataset: yin-stn
segment_seconds: 20
