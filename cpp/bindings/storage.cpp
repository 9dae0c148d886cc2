#include "bindings.hpp"

// A state travels as dicts, lists, numbers, text and read-only arrays, which share their memory.
namespace variates::bindings {
namespace {

py::object array_object(const ModelState::Array& array) {
  using Owner = std::shared_ptr<const void>;
  const py::capsule owner(new Owner(array.owner),
                          [](void* kept) { delete static_cast<Owner*>(kept); });
  py::array_t<double> values(array.shape, array.values.data(), owner);
  values.attr("flags").attr("writeable") = false;
  return values;
}

py::object state_object(const ModelState& state) {
  if (const auto* flag = state.get_if<bool>()) return py::bool_(*flag);
  if (const auto* whole = state.get_if<std::int64_t>()) return py::int_(*whole);
  if (const auto* number = state.get_if<double>()) return py::float_(*number);
  if (const auto* words = state.get_if<std::string>()) return py::str(*words);
  if (const auto* array = state.get_if<ModelState::Array>()) return array_object(*array);
  if (const auto* items = state.get_if<ModelState::List>()) {
    py::list list;
    for (const ModelState& item : *items) list.append(state_object(item));
    return list;
  }
  if (const auto* entries = state.get_if<ModelState::Map>()) {
    py::dict dict;
    for (const auto& [key, value] : *entries) dict[py::str(key)] = state_object(value);
    return dict;
  }
  return py::none();
}

ModelState object_state(py::handle object) {
  if (object.is_none()) return {};
  if (py::isinstance<py::bool_>(object)) return object.cast<bool>();
  if (py::isinstance<py::int_>(object)) return object.cast<std::int64_t>();
  if (py::isinstance<py::float_>(object)) return object.cast<double>();
  if (py::isinstance<py::str>(object)) return std::string(object.cast<py::str>());
  if (py::isinstance<py::list>(object)) {
    ModelState::List items;
    for (const py::handle item : object) items.push_back(object_state(item));
    return items;
  }
  if (py::isinstance<py::dict>(object)) {
    ModelState::Map entries;
    for (const auto& [key, value] : object.cast<py::dict>()) {
      entries.push_back({key.cast<std::string>(), object_state(value)});
    }
    return entries;
  }
  const auto array = object.cast<InputArray>();
  return ModelState::Array{
      {array.shape(), array.shape() + array.ndim()}, span_of(array), shared_reference(array)};
}

// pybind11 takes only variants that it can make without arguments.
using ModelPointer = std::variant<const Norta*, const Conditional*, const Gaussian*,
                                  const TimeSeries*, const RandomField*, const ConditionalField*>;

// Python passes os.fsencode(path), which on Windows is UTF-8.
std::filesystem::path path_of(const py::bytes& encoded) {
  std::string bytes = encoded;
#ifdef _WIN32
  return std::u8string(bytes.begin(), bytes.end());
#else
  return bytes;
#endif
}

// The message may have a path that is not UTF-8.
template <class Call>
void on_file(const py::bytes& encoded, Call call) {
  const std::filesystem::path path = path_of(encoded);
  try {
    const Unlocked unlocked;
    call(path);
  } catch (const std::filesystem::filesystem_error& error) {
    const py::object name = py::module_::import("os").attr("fsdecode")(encoded);
    const std::error_condition cause = error.code().default_error_condition();
    py::set_error(PyExc_OSError, py::make_tuple(cause.value(), cause.message(), name));
    throw py::error_already_set();
  } catch (const std::invalid_argument& error) {
    py::set_error(PyExc_ValueError, py::bytes(error.what()).attr("decode")("utf-8", "replace"));
    throw py::error_already_set();
  }
}

}  // namespace

void register_storage(py::module_& module) {
  module.def(
      "state_of",
      [](const ModelPointer& model, bool tabulates, int threads) {
        return state_object([&] {
          const Unlocked unlocked;
          return state_of(std::visit([](const auto* own) { return AnyModel(*own); }, model),
                          tabulates ? OwnFunctions::tabulate : OwnFunctions::leave_out,
                          interruptible(threads));
        }());
      },
      "model"_a, "tabulates"_a, "threads"_a);
  module.def(
      "restore",
      [](const py::dict& object, const OwnFunction& function, int threads) {
        const ModelState state = object_state(object);
        const Unlocked unlocked;
        return restore(state, function, interruptible(threads));
      },
      "state"_a, "function"_a, "threads"_a);
  module.def("marginal_state",
             [](const Marginal& marginal) { return state_object(state_of(marginal)); });
  module.def("restore_marginal",
             [](const py::dict& object) { return restore_marginal(object_state(object)); });
  module.def("restore_kernel",
             [](const py::dict& object) { return restore_kernel(object_state(object)); });
  module.def("write_state", [](const py::dict& object, const py::bytes& path) {
    const ModelState state = object_state(object);
    on_file(path, [&](const auto& file) { write_state(state, file, interruptible(1)); });
  });
  module.def("read_state", [](const py::bytes& path) {
    ModelState state;
    on_file(path, [&](const auto& file) { state = read_state(file, interruptible(1)); });
    return state_object(state);
  });
}

}  // namespace variates::bindings
