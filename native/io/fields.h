// What the text parsers share: splitting lines and fields, parsing numbers, and interning strings.
#pragma once

#include <algorithm>
#include <charconv>
#include <deque>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "arrays.h"
#include "io/decimal.h"

namespace latticework {

inline bool blank(char c) { return c == ' ' || c == '\t'; }

// Removes the first line from `text`, and returns it without its newline.
inline std::string_view take_line(std::string_view& text) {
  const size_t end = std::min(text.find('\n'), text.size());
  const std::string_view line = text.substr(0, end);
  text.remove_prefix(std::min(end + 1, text.size()));
  return line;
}

// Splits a line at runs of spaces and tabs.
inline void split(std::string_view line, std::vector<std::string_view>& fields) {
  fields.clear();
  for (size_t end = 0; end < line.size();) {
    size_t begin = end;
    while (end < line.size() && !blank(line[end])) ++end;
    if (end > begin)
      fields.push_back(line.substr(begin, end - begin));
    else
      ++end;
  }
}

// Quotes about the first 60 bytes of UTF-8 text, for an error message.
inline std::string quoted(std::string_view text) {
  size_t length = std::min<size_t>(text.size(), 60);
  while (length < text.size() && (text[length] & 0xC0) == 0x80) ++length;  // whole characters
  return "'" + std::string(text.substr(0, length)) + "'";
}

[[noreturn]] inline void reject(std::string_view field, const char* meaning) {
  throw std::invalid_argument(quoted(field) + " is not a valid " + meaning);
}

// Parses a whole field as a number, or throws an error that calls it a `meaning`. Infinities are
// accepted, and NaN is not.
template <class T>
T parsed(std::string_view field, const char* meaning) {
  T value;
  const char* end = field.data() + field.size();
  auto result = from_decimal(field.data() + field.starts_with('+'), end, value);
  if (result.ec != std::errc() || result.ptr != end || value != value) reject(field, meaning);
  return value;
}

inline int32_t parsed_index(std::string_view field, const char* meaning) {
  const int32_t value = parsed<int32_t>(field, meaning);
  if (value < 0) reject(field, meaning);
  return value;
}

// A symbol table: numbers distinct strings in order of first appearance.
class Strings {
 public:
  int32_t add(std::string_view text) {
    if (int32_t existing = find(text); existing >= 0) return existing;
    const int32_t id = strings_.size();
    ids_.emplace(strings_.emplace_back(text), id);
    return id;
  }

  // Returns a string's id, or -1.
  int32_t find(std::string_view text) const {
    auto match = ids_.find(text);
    return match == ids_.end() ? -1 : match->second;
  }

  // Returns the strings as a Python list of bytes. Needs the GIL.
  nb::list list() const {
    nb::list result;
    for (const std::string& text : strings_) result.append(nb::bytes(text.data(), text.size()));
    return result;
  }

 private:
  std::deque<std::string> strings_;
  std::unordered_map<std::string_view, int32_t> ids_;
};

}  // namespace latticework
