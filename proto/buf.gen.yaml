version: v2
plugins:
  - local: [go, tool, protoc-gen-go]
    out: ..
    opt: module=github.com/fibstore/fibstore
  - local: [go, tool, protoc-gen-connect-go]
    out: ..
    opt: [module=github.com/fibstore/fibstore, package_suffix=, simple]
