#include "storage/zip.hpp"

#include <utility>

#include "core/checks.hpp"
#include "storage/checksums.hpp"

namespace variates::detail {
namespace {

constexpr std::string_view member_mark = "PK\3\4";
constexpr std::string_view listing_mark = "PK\1\2";
constexpr std::string_view end_mark = "PK\5\6";
constexpr std::string_view wide_end_mark = "PK\6\6";
constexpr std::string_view locator_mark = "PK\6\7";

constexpr std::uint64_t member_header_size = 30;
constexpr std::uint64_t end_size = 22;
constexpr std::uint64_t wide_end_size = 56;
constexpr std::uint64_t locator_size = 20;

// A 32-bit field with this value is continued in the extra field with the tag 1.
constexpr std::uint64_t see_wide_field = 0xFFFFFFFF;
constexpr std::uint64_t wide_field_tag = 1;
constexpr std::uint64_t zip64_version = 45;
constexpr std::uint64_t first_of_january_1980 = 0x21;

constexpr std::size_t bytes_between_polls = 1 << 20;

// Pairs of a width in bytes and a value.
std::string little_endian(std::initializer_list<std::pair<int, std::uint64_t>> fields) {
  std::string bytes;
  for (const auto& [width, value] : fields) {
    for (int k = 0; k < width; ++k) bytes += static_cast<char>(value >> 8 * k);
  }
  return bytes;
}

// Takes the fields of records, one after another.
class ZipFields {
 public:
  explicit ZipFields(std::string_view bytes) : rest_(bytes) {}

  [[nodiscard]] bool is_empty() const { return rest_.empty(); }

  std::string_view bytes(std::size_t count) {
    if (count > rest_.size()) refuse("Its list of members is damaged.");
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  std::uint64_t number(std::size_t width) {
    std::uint64_t value = 0;
    for (int shift = 0; const char byte : bytes(width)) {
      value |= std::uint64_t{static_cast<unsigned char>(byte)} << std::exchange(shift, shift + 8);
    }
    return value;
  }

  void expect(std::string_view mark) {
    if (bytes(mark.size()) != mark) refuse("Its list of members is damaged.");
  }

 private:
  std::string_view rest_;
};

ZipReader::Member listed_member(ZipFields& fields) {
  fields.expect(listing_mark);
  fields.bytes(4);  // versions
  const bool is_encrypted = fields.number(2) % 2 == 1;
  const bool is_compressed = fields.number(2) != 0;
  fields.bytes(4);  // the time
  const auto crc = static_cast<std::uint32_t>(fields.number(4));
  std::uint64_t stored = fields.number(4);
  std::uint64_t size = fields.number(4);
  const std::uint64_t name_size = fields.number(2);
  const std::uint64_t extras_size = fields.number(2);
  const std::uint64_t comment_size = fields.number(2);
  fields.bytes(8);  // the disk and the attributes
  std::uint64_t header = fields.number(4);
  std::string name(fields.bytes(name_size));
  for (ZipFields extras(fields.bytes(extras_size)); !extras.is_empty();) {
    const bool is_wide = extras.number(2) == wide_field_tag;
    ZipFields wide(extras.bytes(extras.number(2)));
    for (std::uint64_t* field : {&size, &stored, &header}) {
      if (is_wide && *field == see_wide_field) *field = wide.number(8);
    }
  }
  fields.bytes(comment_size);
  if (is_encrypted || is_compressed || stored != size) {
    refuse(
        "It has a member that is compressed, encrypted or damaged. Members of a saved model are "
        "stored as they are.");
  }
  return {std::move(name), header, size, crc};
}

}  // namespace

std::string ZipWriter::add(const std::string& name, std::string_view head, std::string_view body) {
  const auto each_part = [&](FunctionRef<void(std::string_view)> take) {
    for (const std::string_view whole : {head, body}) {
      for (std::size_t first = 0; first < whole.size(); first += bytes_between_polls) {
        workers_.poll();
        take(whole.substr(first, bytes_between_polls));
      }
    }
  };
  Checksums sums;
  each_part([&](std::string_view part) { sums.add(part); });
  const std::uint64_t size = head.size() + body.size();
  const std::string common =
      little_endian({{2, zip64_version}, {6, 0}, {2, first_of_january_1980}, {4, sums.crc()}}) +
      little_endian({{4, see_wide_field}, {4, see_wide_field}, {2, name.size()}});
  constexpr std::uint64_t made_on_unix = 3 << 8 | zip64_version;
  constexpr std::uint64_t readable_file = 0100644U << 16;
  directory_ +=
      text(listing_mark, little_endian({{2, made_on_unix}}), common,
           little_endian({{2, 28}, {6, 0}, {4, readable_file}, {4, see_wide_field}}), name,
           little_endian({{2, wide_field_tag}, {2, 24}, {8, size}, {8, size}, {8, file_.size()}}));
  ++members_;
  file_.append(text(member_mark, common, little_endian({{2, 20}}), name,
                    little_endian({{2, wide_field_tag}, {2, 16}, {8, size}, {8, size}})));
  each_part([&](std::string_view part) { file_.append(part); });
  return sums.sha256();
}

void ZipWriter::finish() {
  const std::uint64_t start = file_.size();
  const std::uint64_t size = directory_.size();
  const std::uint64_t few = std::min<std::uint64_t>(members_, 0xFFFF);
  file_.append(directory_);
  file_.append(
      text(wide_end_mark,
           little_endian({{8, wide_end_size - 12}, {2, zip64_version}, {2, zip64_version}, {8, 0}}),
           little_endian({{8, members_}, {8, members_}, {8, size}, {8, start}}), locator_mark,
           little_endian({{4, 0}, {8, start + size}, {4, 1}}), end_mark,
           little_endian({{4, 0}, {2, few}, {2, few}, {4, std::min(size, see_wide_field)}}),
           little_endian({{4, std::min(start, see_wide_field)}, {2, 0}})));
  workers_.poll();
  file_.commit();
}

ZipReader::ZipReader(const std::filesystem::path& path, const Workers& workers)
    : file_(path), workers_(workers) {
  const Directory directory = find_directory();
  const std::string listing = file_.read(directory.start, directory.size);
  ZipFields fields(listing);
  std::uint64_t taken = 0;
  for (std::uint64_t k = 0; k < directory.members; ++k) {
    workers_.poll();
    Member member = listed_member(fields);
    if (member.header < taken) refuse("Its members overlap.");
    member.start = start_of(member);
    file_.check_has(member.start, member.size);
    taken = member.start + member.size;
    if (member.name.ends_with('/') && member.size == 0) continue;
    if (!members_.try_emplace(member.name, member).second) refuse("It has a member twice.");
  }
  if (!fields.is_empty() || taken > directory.start) refuse("Its list of members is damaged.");
}

ZipReader::Directory ZipReader::find_directory() const {
  if (file_.size() < member_mark.size() || file_.read(0, member_mark.size()) != member_mark) {
    refuse(file_.size() == 0 ? "It is empty." : "It is no ZIP archive, as a saved model is.");
  }
  const std::uint64_t end = file_.size() - end_size;
  if (file_.size() < end_size + locator_size || file_.read(end, end_mark.size()) != end_mark) {
    refuse("It is cut short, or something was added at its end.");
  }
  const std::string last = file_.read(end - locator_size, locator_size + end_size);
  ZipFields fields(last);
  if (!last.starts_with(locator_mark)) {
    fields.bytes(locator_size + 10);
    return {fields.number(2), fields.number(4), fields.number(4)};
  }
  fields.bytes(8);
  const std::string record = file_.read(fields.number(8), wide_end_size);
  ZipFields wide(record);
  wide.expect(wide_end_mark);
  wide.bytes(28);
  return {wide.number(8), wide.number(8), wide.number(8)};
}

std::uint64_t ZipReader::start_of(const Member& member) const {
  const std::string header = file_.read(member.header, member_header_size + member.name.size());
  ZipFields fields(header);
  fields.expect(member_mark);
  fields.bytes(22);
  fields.expect(little_endian({{2, member.name.size()}}));
  const std::uint64_t extras_size = fields.number(2);
  fields.expect(member.name);
  return member.header + header.size() + extras_size;
}

const ZipReader::Member& ZipReader::member(const std::string& name) const {
  const auto found = members_.find(name);
  if (found == members_.end()) refuse("It has no member ", name, ".");
  return found->second;
}

std::string ZipReader::read(const Member& member, std::span<char> head,
                            std::span<char> body) const {
  Checksums sums;
  std::uint64_t offset = member.start;
  for (std::span<char> rest : {head, body}) {
    while (!rest.empty()) {
      workers_.poll();
      const std::span<char> part = rest.first(std::min(rest.size(), bytes_between_polls));
      file_.read_into(std::exchange(offset, offset + part.size()), part);
      sums.add({part.data(), part.size()});
      rest = rest.subspan(part.size());
    }
  }
  if (sums.crc() != member.crc) refuse("Its member ", member.name, " is damaged.");
  return sums.sha256();
}

}  // namespace variates::detail
