#include "variates/storage/state.hpp"

#include <utility>

// These are not inline, as a recursive variant's copying takes much code.
namespace variates {

State::State() = default;
State::State(bool flag) : value(flag) {}
State::State(std::int64_t whole) : value(whole) {}
State::State(double number) : value(number) {}
State::State(std::string text) : value(std::move(text)) {}
State::State(const char* text) : value(std::string(text)) {}
State::State(List items) : value(std::move(items)) {}
State::State(Map entries) : value(std::move(entries)) {}
State::State(Array array) : value(std::move(array)) {}

State::State(const State& other) = default;
State::State(State&& other) noexcept = default;
State& State::operator=(const State& other) = default;
State& State::operator=(State&& other) noexcept = default;
State::~State() = default;

}  // namespace variates
