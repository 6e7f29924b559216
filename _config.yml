title: Fisheries, Habitat and Marine Reserves
author: The fishcore developers
copyright: "2026"
only_build_toc_files: true
# Without ".*", the notebooks inside .venv would be read and run.
exclude_patterns: [".*", _build, tests, benchmarks, README.md]

execute:
  execute_notebooks: force
  timeout: 300

parse:
  myst_enable_extensions: [dollarmath]

sphinx:
  # Without this, the theme options below would replace the launch buttons.
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.mathjax
    - sphinx-mathjax-offline
  config:
    html_static_path: [book/_static]
    html_css_files: [book.css]
    myst_heading_anchors: 3
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_render_markdown_format: myst
    # The ledger's records and the figures' summaries are not meant to be shown.
    suppress_warnings: [mystnb.unknown_mime_type]
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_theme_options:
      # Otherwise the menu button does nothing on a phone.
      navbar_persistent: []
