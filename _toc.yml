format: jb-book
root: book/intro
parts:
  - caption: Start here
    numbered: 2
    chapters:
      - file: book/findings
      - file: book/primer
  - caption: The five papers
    numbered: 2
    chapters:
      - file: book/papers/enagi-2011
      - file: book/papers/egbetade-2013
      - file: book/papers/ibrahim-egbetade
      - file: book/papers/kwao-2020
      - file: book/papers/raji-2023
  - caption: Beyond the papers
    numbered: 2
    chapters:
      - file: book/like-tb
      - file: book/comparison
      - file: book/children-and-adults
      - file: book/kwao-fits
  - caption: Your own model
    numbered: 2
    chapters:
      - file: book/check
      - file: book/your-own-model
      - file: book/teaching
  - caption: Reference
    numbered: 2
    chapters:
      - file: book/glossary
      - file: book/about
      - file: book/running
      - file: book/how-it-works
      - file: book/api
      - file: book/references
