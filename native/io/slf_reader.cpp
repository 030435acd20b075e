// Parses the lines of HTK's Standard Lattice Format (SLF) into tables of numbers, from which
// decoder/formats/slf.py builds a lattice.
//
// A line is a list of name=value fields. One with J= is a link, one with I= is a node, and any
// other belongs to the header.
#include <algorithm>
#include <array>
#include <cmath>

#include "io/fields.h"

namespace latticework {
namespace {

using Name = std::string_view;

// The columns of a node's or a link's row; a field that the line lacks is NaN. kWord and kNote
// index the strings, and kNote holds the line's unrecognised fields.
enum Column {
  kLine,
  kNumber,
  kStart,
  kEnd,
  kWord,
  kNote,
  kTime,
  kAcoustic,
  kLanguage,
  kNgram,
  kPronunciation
};
using Row = std::array<double, kPronunciation + 1>;

struct Field {
  Name name, value, whole;
};

bool among(Name name, std::initializer_list<Name> names) {
  return std::ranges::find(names, name) != names.end();
}

class SlfReader {
 public:
  // Gives the header's names and values in turn, the nodes, the links, and the strings that all
  // three index. After a ValueError, `line` is the faulty line, counted from 0.
  nb::tuple parse(nb::bytes block, bool escapes) {
    escapes_ = escapes;
    std::string_view text(block.c_str(), block.size());
    std::vector<int32_t> header;
    std::vector<double> nodes, links;
    without_gil([&] {
      for (line = 0; !text.empty(); ++line) {
        split_fields(take_line(text));
        if (fields_.empty()) continue;
        const bool link = has("J"), node = !link && has("I");
        if (link || node) {
          const Row row = read_row(link);
          auto& table = link ? links : nodes;
          table.insert(table.end(), row.begin(), row.end());
          continue;
        }
        require(nodes.empty() && links.empty(), "a header line follows the nodes or links");
        for (const Field& field : fields_)
          header.insert(header.end(),
                        {strings_.add(field.name), strings_.add(unescape(field.value))});
      }
    });
    auto table = [](std::vector<double>& values) {
      const size_t width = Row().size(), count = values.size() / width;
      return to_numpy(std::move(values), {count, width});
    };
    return nb::make_tuple(to_numpy(std::move(header)), table(nodes), table(links), strings_.list());
  }

  size_t line = 0;

 private:
  bool has(Name name) const { return std::ranges::count(fields_, name, &Field::name); }

  // Returns where the value at `begin` ends. A quote opens a string only if another closes it.
  size_t value_end(Name text, size_t begin) const {
    auto scan = [&](size_t at, auto stops) {
      while (at < text.size() && !stops(text[at])) at += 1 + (escapes_ && text[at] == '\\');
      return std::min(at, text.size());
    };
    if (escapes_ && begin < text.size() && (text[begin] == '"' || text[begin] == '\'')) {
      const size_t close = scan(begin + 1, [&](char c) { return c == text[begin]; });
      if (close < text.size() && (close + 1 == text.size() || blank(text[close + 1])))
        return close + 1;
    }
    return scan(begin, blank);
  }

  void split_fields(Name text) {
    fields_.clear();
    for (size_t at = 0;;) {
      while (at < text.size() && blank(text[at])) ++at;
      if (at == text.size() || text[at] == '#') return;
      if (text[at] == '.' && fields_.empty() && text.find('=') == Name::npos) return;
      const size_t equals = text.find_first_of("= \t", at);
      if (equals == Name::npos || text[equals] != '=' || equals == at)
        reject(text.substr(at, equals - at), "field such as W=word");
      const size_t end = value_end(text, equals + 1);
      fields_.push_back({text.substr(at, equals - at), text.substr(equals + 1, end - equals - 1),
                         text.substr(at, end - at)});
      at = end;
    }
  }

  // Removes a value's quotes, and resolves escapes such as `\x` and the octal `\303`.
  std::string unescape(Name value) const {
    if (!escapes_) return std::string(value);
    if (value.size() > 1 && (value[0] == '"' || value[0] == '\'') && value.back() == value[0] &&
        value[value.size() - 2] != '\\')
      value = value.substr(1, value.size() - 2);
    std::string result;
    for (size_t i = 0; i < value.size(); ++i) {
      uint8_t byte = value[i];
      if (byte == '\\' && i + 1 < value.size()) {
        const Name digits = value.substr(i + 1, 3);
        auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), byte, 8);
        if (error == std::errc() && end == digits.data() + 3)
          i += 3;
        else
          byte = value[++i];
      }
      result += char(byte);
    }
    return result;
  }

  Row read_row(bool link) {
    Row row;
    row.fill(NAN);
    row[kLine] = line;
    std::string note;
    for (const auto& [name, value, whole] : fields_) {
      auto set = [&](Column column, double number) {
        require(std::isnan(row[column]), "a field comes twice");
        row[column] = number;
      };
      if (name == (link ? "J" : "I"))
        set(kNumber, parsed_index(value, "number"));
      else if (link && among(name, {"S", "START"}))
        set(kStart, parsed_index(value, "node"));
      else if (link && among(name, {"E", "END"}))
        set(kEnd, parsed_index(value, "node"));
      else if (among(name, {"W", "WORD"}))
        set(kWord, strings_.add(unescape(value)));
      else if (!link && among(name, {"t", "time"}))
        set(kTime, parsed<double>(value, "time"));
      else if (among(name, {"a", "acoustic"}))
        set(kAcoustic, parsed<double>(value, "score"));
      else if (among(name, {"l", "language"}))
        set(kLanguage, parsed<double>(value, "score"));
      else if (among(name, {"n", "ngram"}))
        set(kNgram, parsed<double>(value, "score"));
      else if (name == "r")
        set(kPronunciation, parsed<double>(value, "score"));
      else if (!link && name == "L")
        throw std::invalid_argument("the node names a sub-lattice, and those are not read");
      else
        (note += ' ') += whole;
    }
    require(!link || !std::isnan(row[kStart] + row[kEnd]), "the link lacks its S= or E=");
    row[kNote] = strings_.add(note);
    return row;
  }

  bool escapes_ = true;
  std::vector<Field> fields_;
  Strings strings_;
};

}  // namespace

void bind_slf_reader(nb::module_& module) {
  nb::class_<SlfReader>(module, "SlfReader")
      .def(nb::init<>())
      .def("parse", &SlfReader::parse)
      .def_ro("line", &SlfReader::line);
}

}  // namespace latticework
