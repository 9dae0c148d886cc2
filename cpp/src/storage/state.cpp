#include "variates/storage/state.hpp"

#include <utility>

// These are not inline, as a recursive variant's copying takes much code.
namespace variates {

ModelState::ModelState() = default;
ModelState::ModelState(bool flag) : value(flag) {}
ModelState::ModelState(std::int64_t whole) : value(whole) {}
ModelState::ModelState(double number) : value(number) {}
ModelState::ModelState(std::string text) : value(std::move(text)) {}
ModelState::ModelState(const char* text) : value(std::string(text)) {}
ModelState::ModelState(List items) : value(std::move(items)) {}
ModelState::ModelState(Map entries) : value(std::move(entries)) {}
ModelState::ModelState(Array array) : value(std::move(array)) {}

ModelState::ModelState(const ModelState& other) = default;
ModelState::ModelState(ModelState&& other) noexcept = default;
ModelState& ModelState::operator=(const ModelState& other) = default;
ModelState& ModelState::operator=(ModelState&& other) noexcept = default;
ModelState::~ModelState() = default;

}  // namespace variates
