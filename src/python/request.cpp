#include "python/request.hpp"

#include <algorithm>
#include <map>

#include "python/bindings.hpp"
#include "python/keyword_value.hpp"

namespace shardfit::python {
namespace {

std::string keyword_of(const OptionInfo& option) {
  std::string keyword = option.name;
  std::ranges::replace(keyword, '-', '_');
  return keyword;
}

std::vector<std::string> keyword_names(Call call) {
  std::vector<std::string> names;
  for (const OptionInfo& option : options_of(call)) names.push_back(keyword_of(option));
  return names;
}

/// Made once, since an estimator may make thousands of small fits.
const OptionInfo* find_keyword(Call call, const std::string& name) {
  static const auto kKnown = [] {
    std::map<std::pair<Call, std::string>, OptionInfo> known;
    for (const Call each : {Call::fit, Call::path, Call::predict}) {
      for (const OptionInfo& option : options_of(each)) known[{each, keyword_of(option)}] = option;
    }
    return known;
  }();
  const auto found = kKnown.find({call, name});
  return found == kKnown.end() ? nullptr : &found->second;
}

[[noreturn]] void refuse_keyword(Call call, const std::string& name) {
  const std::string function =
      call == Call::fit ? "fit" : (call == Call::path ? "path" : "predict");
  std::string message = function + "() takes no keyword `" + name + "`";
  const nb::object alike =
      nb::module_::import_("difflib").attr("get_close_matches")(name, keyword_names(call));
  if (find_keyword(Call::path, name) != nullptr && call == Call::fit) {
    message += ": see `path`";
  } else if (nb::len(alike) > 0) {
    message += "; did you mean `" + nb::cast<std::string>(alike[0]) + "`?";
  }
  throw nb::type_error(message.c_str());
}

/// The Python type of what an option takes. Columns and FileName are the package's aliases.
std::string annotation(const OptionInfo& option) {
  using enum OptionType;
  static const std::map<OptionType, std::string> kByType{
      {flag, "bool"},
      {off_flag, "bool"},
      {yes_no, "bool"},
      {number, "float"},
      {integer, "int"},
      {text, "str"},
      {choice, "str"},
      {file, "FileName"},
      {character, "str"},
      {strength, "float | str"},
      {seconds, "float | str"},
      {column, "str | int | PerRow"},
      {columns, "Columns"},
      {levels, "str | Iterable[str] | Mapping[Any, Any]"},
      {numbers, "Iterable[float]"},
      {by_feature, "Iterable[float] | Mapping[Any, float]"},
      {image_shape, "str | Iterable[int]"},
      {setting, "Setting"}};
  return kByType.at(option.type);
}

nb::list describe_options(Call call) {
  nb::list descriptions;
  for (const OptionInfo& option : options_of(call)) {
    nb::dict fields;
    fields["name"] = keyword_of(option);
    fields["annotation"] = annotation(option);
    fields["placeholder"] = option.value;
    fields["help"] = (option.type == OptionType::off_flag ? "False: " : "") + spelt(option.help);
    fields["is_column"] = option.type == OptionType::column;
    fields["is_columns"] = option.type == OptionType::columns;
    fields["is_by_feature"] = option.type == OptionType::by_feature;
    descriptions.append(fields);
  }
  return descriptions;
}

}  // namespace

Request::Request(Call made, const nb::dict& keywords) {
  std::map<std::string, OptionValue> given;
  for (const auto& [key, object] : keywords) {
    const auto name = nb::cast<std::string>(key);
    const OptionInfo* option = find_keyword(made, name);
    if (option == nullptr) refuse_keyword(made, name);
    const OptionValue& value = given[option->name] = option_value(option->type, object);
    fingerprints.emplace_back(name, fingerprint(option->type, value));
    if (option->for_reading) reading_keywords.push_back(name);
  }
  static_cast<shardfit::Request&>(*this) = make_request(made, given);
}

void bind_requests(nb::module_& module) {
  nb::enum_<Call>(module, "Call")
      .value("fit", Call::fit)
      .value("path", Call::path)
      .value("predict", Call::predict);
  nb::class_<Request>(module, "Request")
      .def(nb::init<Call, const nb::dict&>())
      .def_ro("reading_keywords", &Request::reading_keywords)
      .def_prop_ro("fingerprints",
                   [](const Request& own) {
                     nb::dict texts;
                     for (const auto& [name, text] : own.fingerprints)
                       texts[name.c_str()] = to_python(text);
                     return texts;
                   })
      .def_prop_ro("has_classes", [](const Request& own) { return !own.reading.numeric_targets; });
  module.def("keyword_names", keyword_names);
  module.def("describe_options", describe_options);
}

}  // namespace shardfit::python
