// Reads and writes the n-gram lines of an ARPA language model, a block at a time.
// models/lm/ngram/arpa.py handles the header and the sections.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "io/fields.h"

namespace latticework {
namespace {

// Parses a log10 value. Anything below -99, which ARPA files use for log 0, becomes -99.
float number(std::string_view field, const char* meaning) {
  const double value = parsed<double>(field, meaning);
  if (value > 100) reject(field, meaning);
  return std::max(value, -99.0);
}

// Parses the sections in order: the 1-grams define the word ids that the higher orders use.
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
        split(take_line(text), fields);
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
          ids.push_back(order == 1 ? add(fields[i], {probabilities.back(), backoffs.back()})
                                   : find(fields[i]));
      }
    });
    size_t count = probabilities.size();
    return nb::make_tuple(to_numpy(std::move(ids), {count, order}),
                          to_numpy(std::move(probabilities)), to_numpy(std::move(backoffs)));
  }

  nb::list words() const { return words_.list(); }

  size_t line = 0;

 private:
  using Weights = std::pair<float, float>;

  // A word may come again with the same weights. Python chooses between the lines of </s>.
  int32_t add(std::string_view word, Weights weights) {
    const size_t id = words_.add(word);
    if (id == weights_.size()) weights_.push_back(weights);
    if (weights_[id] != weights && word != "</s>" && word != "</S>")
      throw std::invalid_argument(quoted(word) + " is listed twice, with different numbers");
    return id;
  }

  int32_t find(std::string_view word) const {
    const int32_t id = words_.find(word);
    if (id < 0) throw std::invalid_argument(quoted(word) + " is not among the 1-grams");
    return id;
  }

  Strings words_;
  std::vector<Weights> weights_;
};

// Formats n-grams as lines, with the shortest digits that read back exactly.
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
