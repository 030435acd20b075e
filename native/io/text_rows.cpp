// Formats parallel arrays as lines of text, for the lattice and FST writers.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <charconv>
#include <functional>

#include "arrays.h"

namespace latticework {
namespace {

// Appends one column's text for a row.
using Writer = std::function<void(size_t, std::string&)>;

// Appends the shortest digits that read back exactly. Adding zero turns -0 into 0.
template <class T>
void append(T value, std::string& text) {
  char digits[40];
  text.append(digits, std::to_chars(digits, digits + 40, value + T(0)).ptr);
}

template <class T>
Writer numbers(Array<T> values, size_t rows) {
  require(values.size() == rows, "the columns differ in length");
  return [values](size_t row, std::string& text) { append(values(row), text); };
}

// Returns the writer for one part of a row. A part is fixed text; an array of numbers; a tuple
// (ids, list of names); or a tuple (offsets, numbers), whose numbers for a row are joined by _.
Writer writer(nb::handle part, size_t rows) {
  if (nb::isinstance<nb::str>(part))
    return [fixed = nb::cast<std::string>(part)](size_t, std::string& text) { text += fixed; };
  if (Array<float> values; nb::try_cast(part, values, false)) return numbers(values, rows);
  if (Array<double> values; nb::try_cast(part, values, false)) return numbers(values, rows);
  if (!nb::isinstance<nb::tuple>(part)) return numbers(nb::cast<Array<int32_t>>(part), rows);

  const auto first = nb::cast<Array<int32_t>>(part[0]);
  if (nb::isinstance<nb::list>(part[1])) {
    auto names = nb::cast<std::vector<std::string>>(part[1]);
    require(first.size() == rows, "the columns differ in length");
    require_indices(view(first), names.size(), "a row has no name");
    return [first, names](size_t row, std::string& text) { text += names[first(row)]; };
  }
  const auto values = nb::cast<Array<int32_t>>(part[1]);
  require(first.size() == rows + 1, "the columns differ in length");
  require_offsets(view(first), 0, values.size(), "the offsets are out of order");
  return [first, values](size_t row, std::string& text) {
    for (int32_t i = first(row); i < first(row + 1); ++i) {
      if (i > first(row)) text += '_';
      append(values(i), text);
    }
  };
}

}  // namespace

void bind_text_rows(nb::module_& module) {
  module.def("format_rows", [](size_t rows, nb::list parts) {
    std::vector<Writer> writers;
    for (nb::handle part : parts) writers.push_back(writer(part, rows));
    std::string text;
    without_gil([&] {
      for (size_t row = 0; row < rows; ++row)
        for (const Writer& write : writers) write(row, text);
    });
    return nb::bytes(text.data(), text.size());
  });
}

}  // namespace latticework
