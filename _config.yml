title: Tuberculosis Vaccination Models, Replicated
author: The book's contributors
copyright: "2026"
only_build_toc_files: true
# Without these, the build would execute the template notebooks inside .venv.
exclude_patterns: [".*", ".*/**", _build, dist, docs, bench, tests, tools, README.md]

execute:
  # book/_ext/rebuilding.py does this. Jupyter Book's own cache looks at the cells
  # alone, so it would keep stale numbers after a change to tbcore.
  execute_notebooks: force
  timeout: 300
  stderr_output: error

html:
  extra_footer: Text under CC BY 4.0, code under the MIT licence.

launch_buttons:
  binderhub_url: ""
  colab_url: ""

bibtex_bibfiles: [book/references.bib]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: book.tex

sphinx:
  recursive_update: true
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc]
  local_extensions:
    rebuilding: book/_ext
    outputs: book/_ext
    numbering: book/_ext
    reading: book/_ext
    publishing: book/_ext
    checking: book/_ext
    citations: book/_ext
    lightening: book/_ext
  config:
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_scaled_image_link: false  # book/_ext/reading.py links every figure
    html_theme_options:
      # Otherwise the search bar shows twice and the menu does not open on a phone.
      navbar_persistent: []
    autodoc_member_order: bysource
    autodoc_typehints: none
    default_role: code
    latex_elements:
      papersize: a4paper
      preamble: \setcounter{secnumdepth}{1}
      extraclassoptions: openany,oneside
      fvset: \fvset{fontsize=\footnotesize}
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
    # To centre a numbered equation, MathJax leaves room for the number on both sides.
    mathjax3_config: {chtml: {displayAlign: left, displayIndent: 0.8em}}
    myst_heading_anchors: 4
    nb_execution_raise_on_error: true
    nb_code_prompt_show: Code
    nb_code_prompt_hide: Hide the code
    nb_render_markdown_format: myst
    # Each claim also carries its data, in a format that is not for display.
    suppress_warnings: [mystnb.unknown_mime_type]
