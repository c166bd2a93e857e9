#!/bin/sh
# Usage: compile.sh SOURCE OBJECT. One compiler release and no absolute paths, so that every machine writes the same bytes.
set -eu
clang-14 -target bpfel -mcpu=v3 -O2 -g -Wall -Wextra -Werror -fdebug-compilation-dir=. \
	-idirafter "/usr/include/$(uname -m)-linux-gnu" -c "$1" -o "$2"
llvm-strip-14 --strip-debug "$2"
