// The n-gram lines of an ARPA file, read and written a block at a time.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <charconv>
#include <cmath>
#include <deque>
#include <string_view>
#include <unordered_map>

#include "arrays.h"

namespace latticework {
namespace {

void split(std::string_view line, std::vector<std::string_view>& fields) {
  auto blank = [](char c) { return c == ' ' || c == '\t'; };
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

std::string quoted(std::string_view text) {
  size_t length = std::min<size_t>(text.size(), 60);
  while (length < text.size() && (text[length] & 0xC0) == 0x80) ++length;  // whole characters
  return "'" + std::string(text.substr(0, length)) + "'";
}

float number(std::string_view field, const char* meaning) {
  double value;
  const char* end = field.data() + field.size();
  auto parsed = std::from_chars(field.data() + (field[0] == '+'), end, value);
  if (parsed.ec != std::errc() || parsed.ptr != end || std::isnan(value) || value > 1e4)
    throw std::invalid_argument(quoted(field) + " is not a valid " + meaning);
  return std::max(value, -99.0);
}

class ArpaReader {
 public:
  // Gives word ids [n, order], log10 probabilities [n] and log10 back-offs [n]. After a
  // ValueError, `line` is the faulty line of the block, counted from 0.
  nb::tuple parse(nb::bytes block, size_t order) {
    require(order >= 1, "the order must be positive");
    std::string_view text(block.c_str(), block.size());
    std::vector<int32_t> ids;
    std::vector<float> probabilities, backoffs;
    without_gil([&] {
      std::vector<std::string_view> fields;
      for (line = 0; !text.empty(); ++line) {
        size_t end = std::min(text.find('\n'), text.size());
        split(text.substr(0, end), fields);
        text.remove_prefix(std::min(end + 1, text.size()));
        if (fields.empty()) continue;
        if (fields.size() != order + 1 && fields.size() != order + 2)
          throw std::invalid_argument("the line has " + std::to_string(fields.size()) +
                                      " field(s)");
        probabilities.push_back(number(fields[0], "log probability"));
        if (probabilities.back() > 1e-3f)
          throw std::invalid_argument("the log probability " + quoted(fields[0]) + " is positive");
        backoffs.push_back(fields.size() > order + 1 ? number(fields.back(), "back-off weight")
                                                     : 0);
        for (size_t i = 1; i <= order; ++i)
          ids.push_back(order == 1 ? add(fields[i]) : find(fields[i]));
      }
    });
    size_t count = probabilities.size();
    return nb::make_tuple(to_numpy(std::move(ids), {count, order}),
                          to_numpy(std::move(probabilities)), to_numpy(std::move(backoffs)));
  }

  std::vector<std::string> words() const { return {words_.begin(), words_.end()}; }

  size_t line = 0;

 private:
  int32_t add(std::string_view word) {
    if (ids_.contains(word)) throw std::invalid_argument(quoted(word) + " is listed twice");
    words_.emplace_back(word);
    return ids_[words_.back()] = words_.size() - 1;
  }

  int32_t find(std::string_view word) const {
    auto found = ids_.find(word);
    if (found == ids_.end())
      throw std::invalid_argument(quoted(word) + " is not among the 1-grams");
    return found->second;
  }

  std::deque<std::string> words_;
  std::unordered_map<std::string_view, int32_t> ids_;
};

struct ArpaWriter {
  std::vector<std::string> words;

  nb::bytes format(Array<int32_t, 2> ids, Array<float> probabilities, Array<float> backoffs) const {
    size_t count = ids.shape(0), order = ids.shape(1);
    require(probabilities.size() == count && (backoffs.size() == count || backoffs.size() == 0),
            "the n-gram arrays disagree in length");
    require_indices({ids.data(), ids.size()}, words.size(), "a word is outside the vocabulary");
    std::string text;
    without_gil([&] {
      auto append = [&](float value) {
        char digits[32];
        text.append(digits, std::to_chars(digits, digits + 32, value + 0.0f).ptr);
      };
      for (size_t row = 0; row < count; ++row) {
        append(probabilities(row));
        for (size_t i = 0; i < order; ++i) (text += i ? ' ' : '\t') += words[ids(row, i)];
        if (backoffs.size()) text += '\t', append(backoffs(row));
        text += '\n';
      }
    });
    return nb::bytes(text.data(), text.size());
  }
};

}  // namespace

void bind_arpa(nb::module_& module) {
  nb::class_<ArpaReader>(module, "ArpaReader")
      .def(nb::init<>())
      .def("parse", &ArpaReader::parse)
      .def("words", &ArpaReader::words)
      .def_ro("line", &ArpaReader::line);
  nb::class_<ArpaWriter>(module, "ArpaWriter")
      .def(nb::init<std::vector<std::string>>())
      .def("format", &ArpaWriter::format);
}

}  // namespace latticework
