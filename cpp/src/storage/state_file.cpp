// A state as a ZIP archive: model.json, a NumPy file for each array, and SHA256SUMS.
#include "storage/state_file.hpp"

#include <algorithm>
#include <bit>

#include "core/buffer.hpp"
#include "core/checks.hpp"
#include "core/machine.hpp"
#include "storage/json.hpp"
#include "storage/state_parts.hpp"
#include "storage/zip.hpp"

namespace variates {
namespace detail {
namespace {

static_assert(std::endian::native == std::endian::little, "Arrays are stored as they lie.");

constexpr const char* format_name = "variates model";
constexpr const char* description_member = "model.json";
constexpr const char* sums_member = "SHA256SUMS";

constexpr std::string_view npy_mark("\x93NUMPY\1\0", 8);
constexpr std::size_t npy_prefix_size = npy_mark.size() + 2;

class NewerFormat : public std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

std::string npy_description(const std::vector<Index>& shape) {
  std::string lengths;
  for (const Index length : shape) lengths += text(lengths.empty() ? "" : ", ", length);
  return text("{'descr': '<f8', 'fortran_order': False, 'shape': (", lengths,
              shape.size() == 1 ? "," : "", "), }");
}

// The values start at `size` bytes.
std::string npy_header(const std::vector<Index>& shape, std::size_t size) {
  const std::size_t length = size - npy_prefix_size;
  std::string header(npy_mark);
  header += {static_cast<char>(length), static_cast<char>(length >> 8)};
  header += npy_description(shape);
  header.resize(std::max(size - 1, header.size()), ' ');
  return header + '\n';
}

using NamedArrays = std::vector<std::pair<std::string, ModelState::Array>>;

// Each array becomes a reference to a member, which is named after its place.
void take_out_arrays(ModelState& state, const std::string& place, NamedArrays& arrays) {
  const auto within = [&](std::string key) {
    std::erase_if(key,
                  [](char c) { return c != '_' && (c < 'a' || c > 'z') && (c < '0' || c > '9'); });
    return place.empty() ? key : text(place, "/", key);
  };
  if (auto* items = std::get_if<ModelState::List>(&state.value)) {
    for (Index k = 0; ModelState& item : *items) take_out_arrays(item, within(text(k++)), arrays);
  } else if (auto* entries = std::get_if<ModelState::Map>(&state.value)) {
    for (auto& [key, value] : *entries) {
      if (key == "array") refuse("The key 'array' marks the arrays in a file. Use another.");
      take_out_arrays(value, within(key), arrays);
    }
  } else if (const auto* array = state.get_if<ModelState::Array>()) {
    ModelState::List shape;
    for (const Index length : array->shape) shape.push_back(whole_state(length));
    arrays.emplace_back(place + ".npy", Saved(state, place).array(array->shape));
    state = ModelState::Map{{"array", arrays.back().first}, {"shape", std::move(shape)}};
  }
}

class StateReader {
 public:
  StateReader(const std::filesystem::path& path, const Workers& workers)
      : zip_(path, workers), workers_(workers) {}

  ModelState read() {
    ModelState state = parsed_json(read_text(description_member), workers_);
    const Saved top(state);
    if (!top.has("format") || top["format"].words() != format_name) {
      refuse("Its description is not that of a saved model.");
    }
    const Index version = top["version"].whole(1, std::numeric_limits<Index>::max());
    if (version > format_version) {
      refuse<NewerFormat>("It has format version ", version, ", which is newer than version ",
                          format_version, ", the last that this release reads. Upgrade variates.");
    }
    put_in_arrays(state);
    check_sums();
    return state;
  }

 private:
  std::string read_text(const std::string& name) {
    const ZipReader::Member& member = zip_.member(name);
    check_fits_in_memory(text("Reading ", name), static_cast<double>(member.size));
    std::string content(member.size, '\0');
    sums_[name] = zip_.read(member, content);
    return content;
  }

  void put_in_arrays(ModelState& state) {
    if (auto* items = std::get_if<ModelState::List>(&state.value)) {
      for (ModelState& item : *items) put_in_arrays(item);
    } else if (auto* entries = std::get_if<ModelState::Map>(&state.value)) {
      if (Saved(state).has("array")) {
        state = read_array(Saved(state, "An array"));
        return;
      }
      for (ModelState::Entry& entry : *entries) put_in_arrays(entry.value);
    }
  }

  ModelState::Array read_array(const Saved& reference) {
    const ZipReader::Member& member = zip_.member(reference["array"].words());
    if (sums_.contains(member.name)) refuse("It uses its member ", member.name, " twice.");
    std::vector<Index> shape;
    double count = 1;
    for (const Saved& length : reference["shape"].items()) {
      count *= static_cast<double>(shape.emplace_back(length.whole(0, Index{1} << 40)));
    }
    const double header_size = static_cast<double>(member.size) - sizeof(double) * count;
    if (shape.size() > 32 || !(header_size > npy_prefix_size && header_size <= 65536)) {
      refuse("It declares ", count, " values in ", member.name, ", which has ", member.size,
             " bytes.");
    }
    check_fits_in_memory(text("Reading ", member.name), sizeof(double) * count);
    const auto values = std::make_shared<Buffer<double>>(static_cast<std::size_t>(count));
    std::string header(static_cast<std::size_t>(header_size), '\0');
    sums_[member.name] = zip_.read(
        member, header, {reinterpret_cast<char*>(values->data()), sizeof(double) * values->size()});
    if (header != npy_header(shape, header.size())) {
      refuse("Its member ", member.name, " does not hold the doubles that its description says.");
    }
    return {std::move(shape), *values, values};
  }

  void check_sums() {
    const std::string listed = read_text(sums_member);
    sums_.erase(sums_member);
    if (zip_.members().size() != sums_.size() + 1) {
      refuse("It was altered: it has members that its description does not name.");
    }
    std::string_view rest = listed;
    for (const auto& [name, sum] : sums_) {
      const std::string line = text(sum, "  ", name, "\n");
      if (!rest.starts_with(line)) {
        refuse("It was altered: ", name, " does not match its checksum in ", sums_member, ".");
      }
      rest.remove_prefix(line.size());
    }
    if (!rest.empty()) refuse("It was altered: ", sums_member, " lists members that it lacks.");
  }

  ZipReader zip_;
  const Workers& workers_;
  std::map<std::string, std::string> sums_;
};

}  // namespace

void refuse_file(const std::filesystem::path& path, const std::exception& cause) {
  const bool is_newer = dynamic_cast<const NewerFormat*>(&cause) != nullptr;
  refuse(quoted_path(path), " can't be loaded. ", cause.what(),
         is_newer ? "" : " Use an intact copy of a file that save wrote, or save the model again.");
}

}  // namespace detail

void write_state(const ModelState& state, const std::filesystem::path& path,
                 const Execution& execution) {
  using namespace detail;
  const Workers workers(execution);
  ModelState::Map entries{{"format", format_name}, {"version", whole_state(format_version)}};
  Saved(state).require(state.get_if<ModelState::Map>() != nullptr, "be a map");
  for (const ModelState::Entry& entry : std::get<ModelState::Map>(state.value)) {
    if (entry.key != "format" && entry.key != "version") entries.push_back(entry);
  }
  ModelState description(std::move(entries));
  NamedArrays arrays;
  take_out_arrays(description, "", arrays);
  const std::string json = json_of(description);
  try {
    parsed_json(json, workers);
  } catch (const std::invalid_argument& cause) {
    refuse("This model could not be loaded again. ", cause.what(), " Give it names in UTF-8.");
  }

  ZipWriter zip(path, workers);
  std::map<std::string, std::string> sums{{description_member, zip.add(description_member, json)}};
  for (const auto& [name, array] : arrays) {
    if (sums.contains(name)) refuse("Two arrays would be stored as ", name, ". Use other keys.");
    const Index size = round_up(std::ssize(npy_description(array.shape)) + 11, 64);
    sums[name] =
        zip.add(name, npy_header(array.shape, size),
                {reinterpret_cast<const char*>(array.values.data()), array.values.size_bytes()});
  }
  std::string lines;
  for (const auto& [name, sum] : sums) lines += text(sum, "  ", name, "\n");
  zip.add(sums_member, lines);
  zip.finish();
}

ModelState read_state(const std::filesystem::path& path, const Execution& execution) {
  const detail::Workers workers(execution);
  try {
    return detail::StateReader(path, workers).read();
  } catch (const std::invalid_argument& cause) {
    detail::refuse_file(path, cause);
  }
}

}  // namespace variates
