#pragma once

#include "variates/core/errors.hpp"
#include "variates/core/execution.hpp"
#include "variates/core/types.hpp"
#include "variates/linalg/nearest_correlation.hpp"
#include "variates/marginals/correlation_bounds.hpp"
#include "variates/marginals/marginal.hpp"
#include "variates/random/seed.hpp"
#include "variates/random/stream.hpp"
#include "variates/vectors/match.hpp"
#include "variates/vectors/match_options.hpp"
#include "variates/vectors/reorder.hpp"
#include "variates/vectors/target.hpp"
