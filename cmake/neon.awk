# Reads a disassembly of the core for ARM, and fails unless each of these kernels multiplies and adds
# whole NEON registers.
BEGIN {
  count = split("box_muller_rows StableDraws detail::integrate LinearMap::apply_to " \
                "Recursion::run_rows", kernels)
}

/>:$/ { symbol = $0 }

/\tfmla\tv[0-9]+\.(2d|4s)/ {
  for (k = 1; k <= count; ++k) if (index(symbol, kernels[k])) ++found[k]
}

END {
  for (k = 1; k <= count; ++k) {
    printf "%-4s %s: %d vector multiply-adds\n", found[k] ? "ok" : "FAIL", kernels[k], found[k]
    if (!found[k]) failed = 1
  }
  exit failed
}
