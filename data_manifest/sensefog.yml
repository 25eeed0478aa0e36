version: 1
kind: public
name: sensefog
description: Real Percept signals from one person walking, published with the SenseFOG documentation.
dataset: sensefog
segment_seconds: 4  # nine a side: the fewest that leave eight to train on
