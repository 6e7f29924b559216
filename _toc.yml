format: jb-book
root: book/intro
chapters:
  - file: book/gordon_schaefer
