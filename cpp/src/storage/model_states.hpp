#pragma once

#include "storage/state_parts.hpp"
#include "variates/storage/saving.hpp"

// The entries that describe each type of model, and the way back. saving.cpp adds the type.
namespace variates::detail {

struct Saving {
  OwnFunctions functions;
  const Execution& execution;
};

struct Restoring {
  const OwnFunction& function;
  const Execution& execution;
};

ModelState::Map entries_of(const Norta& model, const Saving& saving);
ModelState::Map entries_of(const Conditional& model, const Saving& saving);
ModelState::Map entries_of(const Gaussian& model, const Saving& saving);
ModelState::Map entries_of(const TimeSeries& model, const Saving& saving);
ModelState::Map entries_of(const RandomField& model, const Saving& saving);
ModelState::Map entries_of(const ConditionalField& model, const Saving& saving);

AnyModel saved_norta(const Saved& saved, const Restoring& restoring);
AnyModel saved_conditional(const Saved& saved, const Restoring& restoring);
AnyModel saved_gaussian(const Saved& saved, const Restoring& restoring);
AnyModel saved_series(const Saved& saved, const Restoring& restoring);
AnyModel saved_field(const Saved& saved, const Restoring& restoring);
AnyModel saved_conditional_field(const Saved& saved, const Restoring& restoring);

/// Its family, shape and parameter. Of a function that is all, and its table is to be added.
ModelState::Map kernel_entries(const Kernel& kernel);

/// A function without a table is taken from `function`.
Kernel saved_kernel(const Saved& saved, const OwnFunction& function);

/// For a function that no longer gives the values from which its model was made.
[[noreturn]] void refuse_changed_function(std::string_view name);

}  // namespace variates::detail
