version: 1
kind: recordings
name: externalized
description: Two patients' recordings.
segment_seconds: 10
unit: V
scale: 1e-3
channels:
  - {name: A1, minus: A2, hemisphere: left}
patients:
  - recordings: [first]
  - recordings: [second/a.edf]
    channels:
      - {name: 01, hemisphere: right}
      - {name: STN L1}
