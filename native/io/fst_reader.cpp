// Parses the states and arcs of OpenFst's binary vector format and of its text form, with standard
// weights or Kaldi's lattice weights. graphs/fst/files.py reads the headers.
//
// OpenFst's own readers trust the counts in a file, so they are not given users' files. These check
// every read against the bytes that are there.
#include <cstring>
#include <limits>

#include "io/fields.h"

namespace latticework {
namespace {

// Arcs as parallel arrays. A final weight is a row whose target is -1. `first` and `second` are a
// weight's costs: graph and acoustic, in a Kaldi lattice. A compact lattice's weights also have
// transition ids: row i has the next lengths[i] of `labels`.
struct Rows {
  std::vector<int32_t> source, target, input, output, lengths, labels;
  std::vector<float> first, second;

  nb::tuple to_python() {
    return nb::make_tuple(to_numpy(std::move(source)), to_numpy(std::move(target)),
                          to_numpy(std::move(input)), to_numpy(std::move(output)),
                          to_numpy(std::move(first)), to_numpy(std::move(second)),
                          to_numpy(std::move(lengths)), to_numpy(std::move(labels)));
  }
};

// `doubles`, `pairs` and `strings` say whether a weight is in double precision, has two costs, and
// has transition ids. Without `keep`, the FST is only skipped over.
struct BinaryReader {
  const char *at, *end;
  bool doubles, pairs, strings, keep;
  Rows rows = {};

  template <class T>
  T read() {
    T value;
    require(size_t(end - at) >= sizeof value, "it is cut short");
    std::memcpy(&value, at, sizeof value);
    at += sizeof value;
    return value;
  }

  void weight() {
    auto real = [&] { return doubles ? float(read<double>()) : read<float>(); };
    const float first = real(), second = pairs ? real() : 0;
    const int32_t length = strings ? read<int32_t>() : 0;
    require(length >= 0 && length <= (end - at) / 4, "it is cut short");
    if (!keep) return void(at += 4 * size_t(length));
    for (int32_t i = 0; i < length; ++i) rows.labels.push_back(read<int32_t>());
    rows.first.push_back(first), rows.second.push_back(second), rows.lengths.push_back(length);
  }

  void add(int32_t source, int32_t target, int32_t input, int32_t output) {
    if (!keep) return;
    rows.source.push_back(source), rows.target.push_back(target);
    rows.input.push_back(input), rows.output.push_back(output);
  }

  // A file that was written to a pipe does not count its states, and says -1.
  void run(int32_t states) {
    for (int32_t state = 0; states < 0 ? at < end : state < states; ++state) {
      weight();
      add(state, -1, 0, 0);
      for (uint64_t arcs = read<uint64_t>(); arcs > 0; --arcs) {
        const int32_t input = read<int32_t>(), output = read<int32_t>();
        weight();
        const int32_t target = read<int32_t>();
        require(target >= 0 && (states < 0 || target < states), "an arc leads to no state");
        add(state, target, input, output);
      }
    }
  }
};

// Returns the number of bytes read, and the rows, which are empty without `keep`.
nb::tuple read_binary(Array<uint8_t> data, int32_t states, bool doubles, bool pairs, bool strings,
                      bool keep) {
  const char* begin = reinterpret_cast<const char*>(data.data());
  BinaryReader reader{begin, begin + data.size(), doubles, pairs, strings, keep};
  without_gil([&] { reader.run(states); });
  return nb::make_tuple(reader.at - begin, reader.rows.to_python());
}

class TextReader {
 public:
  // Returns the rows, and the list of symbols that their labels index. An arc has `labels` labels,
  // 1 or 2, and a weight has `commas` commas. After a ValueError, `line` is the faulty line,
  // counted from 0.
  nb::tuple parse(nb::bytes block, size_t labels, size_t commas) {
    require(labels == 1 || labels == 2, "an arc has one label or two");
    std::string_view text(block.c_str(), block.size());
    Rows rows;
    Strings symbols;
    without_gil([&] {
      std::vector<std::string_view> fields;
      symbols.add("0");
      for (line = 0; !text.empty(); ++line) {
        split(take_line(text), fields);
        if (fields.empty()) continue;
        const bool final = fields.size() <= 2;
        const size_t unweighted_fields = final ? 1 : 2 + labels;
        if (fields.size() != unweighted_fields && fields.size() != unweighted_fields + 1)
          throw std::invalid_argument("the line has " + std::to_string(fields.size()) + " fields");
        rows.source.push_back(parsed_index(fields[0], "state"));
        rows.target.push_back(final ? -1 : parsed_index(fields[1], "state"));
        rows.input.push_back(final ? 0 : symbols.add(fields[2]));
        rows.output.push_back(final ? 0 : symbols.add(fields[1 + labels]));
        rows.first.push_back(0), rows.second.push_back(0), rows.lengths.push_back(0);
        if (fields.size() > unweighted_fields) weight(fields.back(), commas, rows);
      }
    });
    return nb::make_tuple(rows.to_python(), symbols.list());
  }

  size_t line = 0;

 private:
  // Parses `cost`, or `graph,acoustic`, or `graph,acoustic,label_label_…` into the last row.
  static void weight(std::string_view field, size_t commas, Rows& rows) {
    if (size_t(std::ranges::count(field, ',')) != commas) reject(field, "weight here");
    auto take = [&](char separator) {
      const size_t end = std::min(field.find(separator), field.size());
      const std::string_view part = field.substr(0, end);
      field.remove_prefix(std::min(end + 1, field.size()));
      return part;
    };
    rows.first.back() = parsed<double>(take(','), "cost");
    if (commas) rows.second.back() = parsed<double>(take(','), "cost");
    for (; !field.empty(); ++rows.lengths.back())
      rows.labels.push_back(parsed_index(take('_'), "transition id"));
  }
};

}  // namespace

void bind_fst_reader(nb::module_& module) {
  module.def("read_fst_states", &read_binary);
  nb::class_<TextReader>(module, "FstTextReader")
      .def(nb::init<>())
      .def("parse", &TextReader::parse)
      .def_ro("line", &TextReader::line);
}

}  // namespace latticework
