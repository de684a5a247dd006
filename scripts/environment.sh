# Sourced by the other scripts: keeps .venv in step with a file of pinned packages.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

find_python() {
  local name supported='import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))'
  for name in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
    if "$name" -c "$supported" 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  echo "Python 3.11, 3.12 or 3.13 is needed; name one with PYTHON=/path/to/python" >&2
  return 1
}

# Usage: install_pinned requirements.txt
install_pinned() {
  local python wanted stamp=$venv/$1.installed
  # The folder is part of the stamp because a virtual environment cannot be moved.
  wanted=$(echo "$root" && cat "$root/$1" "$root/pyproject.toml")
  if [ -x "$venv/bin/python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
    return
  fi
  echo "Installing $1 into $venv" >&2
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    python=$(find_python)
    "$python" -m venv --clear "$venv" >&2
  fi
  "$venv/bin/python" -m pip install -qq --disable-pip-version-check --no-deps \
    --requirement "$root/$1" --editable "$root" >&2
  echo "$wanted" >"$stamp"
}
