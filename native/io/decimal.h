// std::from_chars for every kind of number. Apple's libc++ has it for floats only from macOS 26.
#pragma once

#include <locale.h>
#include <stdlib.h>
#ifdef __APPLE__
#include <xlocale.h>
#endif

#include <cerrno>
#include <charconv>
#include <cmath>
#include <concepts>
#include <string>

namespace latticework {

// Reads a decimal number from the start of [begin, end), whatever the process's locale.
template <class T>
std::from_chars_result from_decimal(const char* begin, const char* end, T& value) {
  return std::from_chars(begin, end, value);
}

#ifndef __cpp_lib_to_chars
template <std::floating_point T>
std::from_chars_result from_decimal(const char* begin, const char* end, T& value) {
  static const locale_t plain = newlocale(LC_ALL_MASK, "C", nullptr);
  // strtod would also take leading space, a plus sign and hexadecimal.
  std::string text(begin, end);
  if (text.empty() || text[0] == '+' || static_cast<unsigned char>(text[0]) <= ' ')
    return {begin, std::errc::invalid_argument};
  if (const size_t x = text.find_first_of("xX"); x != text.npos) text.resize(x);
  char* stop;
  errno = 0;
  if constexpr (std::same_as<T, float>)
    value = strtof_l(text.c_str(), &stop, plain);
  else
    value = strtod_l(text.c_str(), &stop, plain);
  if (stop == text.c_str()) return {begin, std::errc::invalid_argument};
  const bool lost = errno == ERANGE && (value == 0 || std::isinf(value));
  return {begin + (stop - text.c_str()), lost ? std::errc::result_out_of_range : std::errc()};
}
#endif

}  // namespace latticework
