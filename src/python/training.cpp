// `fit` and `path`.
#include <chrono>

#include "python/bindings.hpp"
#include "python/caller.hpp"
#include "python/request.hpp"
#include "python/source.hpp"
#include "shardfit/front_end.hpp"
#include "shardfit/model_file.hpp"

namespace shardfit::python {
namespace {

struct Outcome {
  ModelFile model{};
  std::vector<PathStep> steps{};  ///< None for a fit.
  std::int64_t chosen = 0;
  std::vector<Message> warnings{};
  std::string shortfall{};  ///< Why it ended short, if it did.
};

Message describe_shortfall(const Request& request, const Summary& summary) {
  const bool rightly_ended = summary.status == Status::max_passes && !is_convex(request.problem);
  if (summary.status == Status::converged || rightly_ended) return {};
  if (request.call == Call::fit)
    return explain_shortfall(summary, request.problem, request.options);
  return "some fits of the path ended short (" + std::string(to_string(summary.status)) +
         "); the model is " + summary.detail;
}

/// `rows` is a Data or a DataSet.
template <class AnyRows>
Outcome solve(const Session& session, const Request& request, const Options& options, AnyRows rows,
              double load_seconds) {
  PathResult result;
  if (request.call == Call::path) {
    result = fit_path(session, std::move(rows), request.problem, request.path, options);
  } else {
    result.fit = fit(session, std::move(rows), request.problem, options);
  }
  const Summary& summary = result.fit.summary;
  const Schema schema{.columns = summary.columns, .image_shape = result.fit.model.image_shape};
  return {.model = {std::move(result.fit.model), schema, "", summary_json(summary, load_seconds)},
          .steps = std::move(result.steps),
          .chosen = result.chosen,
          .shortfall = spelt(describe_shortfall(request, summary))};
}

Outcome read_and_solve(const Session& session, const Request& request, Options options,
                       const Source& source, const std::optional<Schema>& like, bool shared) {
  const auto start = std::chrono::steady_clock::now();
  DataSet data = source.open(session, request.reading, like, shared);
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - start;
  options.time_limit = std::max(options.time_limit - taken.count(), 0.0);
  Schema schema = data.schema();
  std::vector<Message> warnings = data.warnings();
  Outcome outcome = solve(session, request, options, std::move(data), taken.count());
  outcome.model.schema = std::move(schema);
  outcome.warnings = std::move(warnings);
  return outcome;
}

Outcome solve_on_threads(const Session& session, const Request& request, Options options,
                         const Source& source, const std::optional<Schema>& like, int threads) {
  if (const std::optional<Data>& data = source.in_place()) {
    options.threads = threads;
    return solve(session, request, options, *data, 0);
  }
  if (threads == 1) return read_and_solve(session, request, options, source, like, false);
  Options silent = options;
  silent.on_progress = nullptr;
  silent.on_warning = nullptr;
  silent.model_on_every_rank = false;
  Outcome outcome;
  run_on_threads(threads, [&](const Session& rank) {
    Outcome own =
        read_and_solve(rank, request, rank.is_root() ? options : silent, source, like, true);
    if (rank.is_root()) outcome = std::move(own);
  });
  return outcome;
}

Outcome train(const Request& request, const Source& source, const ModelFile* initial, int threads,
              StopFlag& stop, nb::object link, nb::object progress) {
  Caller caller(std::move(link), std::move(progress), stop);
  std::vector<Message> warnings;
  Options options = request.options;
  options.interrupt = &stop.raised;
  options.on_progress = [&](const Progress& state) { caller.report(state); };
  options.on_warning = [&](const Message& warning) { warnings.push_back(warning); };
  std::optional<Schema> like;
  if (initial != nullptr) {
    options.initial = initial->model;
    like = initial->schema;
  }
  Outcome outcome = source.watch([&] {
    return caller.run([&](const Session& session) {
      return solve_on_threads(session, request, options, source, like, threads);
    });
  });
  outcome.warnings.insert(outcome.warnings.end(), warnings.begin(), warnings.end());
  return outcome;
}

nb::dict describe_step(const PathStep& step) {
  using nb::literals::operator""_a;
  return nb::borrow<nb::dict>(nb::handle(&PyDict_Type)(
      "strength"_a = step.strength, "objective"_a = step.objective, "gap"_a = step.gap,
      "passes"_a = step.passes, "nonzeros"_a = step.nonzeros,
      "status"_a = std::string(to_string(step.status)), "places"_a = to_numpy(step.places),
      "values"_a = to_numpy(step.values), "validation_loss"_a = step.validation_loss,
      "standard_error"_a = step.standard_error, "fold_losses"_a = step.fold_losses));
}

nb::list describe_steps(const Outcome& outcome) {
  nb::list steps;
  for (const PathStep& step : outcome.steps) steps.append(describe_step(step));
  return steps;
}

}  // namespace

void bind_training(nb::module_& module) {
  nb::class_<StopFlag>(module, "StopFlag").def(nb::init()).def("set", [](StopFlag& flag) {
    flag.raised = true;
  });
  nb::class_<Progress>(module, "Progress", "The state after an epoch, or after a fit of a path.")
      .def_ro("solver", &Progress::solver)
      .def_ro("epoch", &Progress::epoch)
      .def_ro("passes", &Progress::passes)
      .def_ro("seconds", &Progress::seconds)
      .def_ro("objective", &Progress::objective)
      .def_ro("gap", &Progress::gap)
      .def_ro("gap_is_certified", &Progress::gap_is_certified)
      .def_ro("work", &Progress::work)
      .def_ro("method", &Progress::method)
      .def_ro("step_length", &Progress::step_length)
      .def_ro("reason", &Progress::reason);
  nb::class_<Outcome>(module, "Outcome")
      .def_ro("model", &Outcome::model)
      .def_ro("chosen", &Outcome::chosen)
      .def("steps", describe_steps)
      .def_prop_ro("warnings", [](const Outcome& own) { return to_python(spelt(own.warnings)); })
      .def_prop_ro("shortfall", [](const Outcome& own) { return to_python(own.shortfall); });
  module.def("train", train, nb::arg("request"), nb::arg("source"), nb::arg("initial").none(),
             nb::arg("threads"), nb::arg("stop"), nb::arg("link").none(),
             nb::arg("progress").none());
}

}  // namespace shardfit::python
