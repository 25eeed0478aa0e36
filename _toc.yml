format: jb-book
root: book/index
parts:
  - caption: The paper
    chapters:
      - file: book/problem
      - file: book/methods
      - file: book/impact
      - file: book/results
      - file: book/rank
  - caption: Does it hold?
    chapters:
      - file: book/device
      - file: book/replication
  - caption: Doing better
    chapters:
      - file: book/beyond
      - file: book/rhythms
      - file: book/correct
  - caption: Sources
    chapters:
      - file: book/references
      - file: book/provenance
      - file: api/index
        sections:
          - glob: api/unround.*
