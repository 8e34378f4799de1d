project:
  type: website
  output-dir: _site

format:
  html:
    theme: cosmo
    css: styles.css
    toc: true
    code-overflow: wrap
    tbl-colwidths: false
    grid:
      body-width: 960px

website:
  title: pklens_nb
  page-navigation: true
  search: true
  sidebar:
    style: docked
    collapse-level: 1
    # A folder's pages are found by themselves, in the order of their file names.
    contents:
      - index.ipynb
      - { section: Tutorials, contents: 1_tutorials/** }
      - { section: Theory, contents: 2_theory/** }
      - { section: The scene, contents: 3_scene/** }
      - { section: Fitting the macro model, contents: 4_fitting/** }
      - { section: From model to result, contents: 5_analysis/** }
      - { section: Files, contents: 6_io/** }
      - { section: Command line, contents: 7_app/** }
      - { section: Evidence, contents: 8_evidence/** }
      - { section: Reference, contents: 9_reference/** }
