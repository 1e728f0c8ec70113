#pragma once

#include "data/vector.hpp"

/// Every tuned constant of the Newton solver, with what it trades against what. None bears on
/// which model is the answer, only on how soon it is found.
namespace shardfit::newton {

/// A curvature or a spread below this is zero: its inverse would overflow.
constexpr double kTiny = 1e-290;
/// Changes of F below this part of it are rounding.
constexpr double kValueNoise = 1e-12;

/// Guards against rounding. A larger one costs steps on an ill-conditioned problem.
namespace guard {
/// The error of a matrix's entry, in units of its last digit.
constexpr double kEntryDigits = 16;
/// A factor in double is given up once its diagonal has to grow by this multiple.
constexpr double kMostJitter = 10;
/// On a diagonal scaled to about 1, less than the first is no curvature at all. A column that
/// alone has no penalty gets the second, or rounding in its gradient would fling it far out.
constexpr double kNoCurvature = 1e-30;
constexpr double kFreeColumn = 1e-12;
/// A centred sum of squares under this part of the plain one has lost its digits.
constexpr double kCancelled = 1e-10;
/// Without an intercept, a constant column's curvature counts as this part of its square.
constexpr double kConstantColumn = 1e-8;
/// A step whose terms in a margin are larger than this has the margins computed afresh.
constexpr double kLargeMarginTerms = 100;
/// It is undone if its rounding has then multiplied F by this.
constexpr double kSpoiltStep = 2;
/// A row's norm is kept as a float, and summed.
constexpr double kMostNorm = 1e20;
/// In the space of the rows, l2 is padded by this part of a column's variance. That falls in steps
/// of the second while it is above the third part of the mean curvature. The intercept is padded
/// by the last multiple of it.
constexpr double kPadding = 1e-10;
constexpr double kPaddingStep = 1000;
constexpr double kMostPadding = 1e-7;
constexpr double kInterceptPadding = 100;
}  // namespace guard

/// Seconds on a nominal core. Only their ratios matter.
namespace seconds {
constexpr double kByte = 1e-10;            ///< Read from memory.
constexpr double kDenseEntry = 0.14e-9;    ///< A pass's arithmetic on one entry, for each output.
constexpr double kSparseEntry = 1.4e-9;    ///< A pass's visit to a stored entry,
constexpr double kSparseOutput = 3e-10;    ///< and its arithmetic there for each output.
constexpr double kMargin = 8e-9;           ///< The loss and its derivative at one margin.
constexpr double kDualValue = 4e-8;        ///< Dual descent's step on one margin.
constexpr double kParameter = 4e-9;        ///< A few vector operations on one number.
constexpr double kSharedParameter = 2e-8;  ///< The work on it that the ranks divide.
constexpr double kIteration = 2e-5;        ///< The latency of an iteration's collectives.
constexpr double kGathered = 1e-9;         ///< Copying an entry into a panel or to another rank.
constexpr double kLine = 2e-8;             ///< Starting on a row or a column.
constexpr double kFactorFlop = 1 / 45e9;
constexpr double kFactorColumnsARank = 1000;  ///< What a shared factor needs to keep a rank busy.
/// The most that an inner solve works between two looks at signals and the time limit.
constexpr double kBetweenPolls = 0.1;
/// The most that it works in one epoch, unless that is only a few passes. A stop loses that epoch.
constexpr double kLongestEpoch = 1;
}  // namespace seconds

/// What a rank may hold beside its rows: the larger of a fixed size and a part of the rows' size.
namespace room {
constexpr double kMatrixBytes = 1e9;  ///< A matrix can save thousands of passes,
constexpr double kCopyBytes = 2e8;    ///< a copy of rows or columns a few times their cost,
constexpr double kPart = 0.25;
constexpr double kPairBytes = 16e6;  ///< and L-BFGS pairs a few passes.
constexpr double kPairPart = 0.04;
/// Rank 0 factors a lasso's matrix alone; beyond this size it would keep a signal waiting.
constexpr Index kMostLassoSize = 5000;
/// A larger Hessian is made anew each time, not kept in double and updated.
constexpr Index kMostHeldSize = 1500;
}  // namespace room

/// What each kind of step is expected to take, before it has been tried. Hardness is the ratio of
/// a row's largest curvature to the penalty's.
namespace prior {
constexpr double kUnknownSmoothness = 2;  ///< For a loss whose curvature has no bound.
constexpr double kLeastPasses = 8;
constexpr double kPassesARootOfHardness = 10;  ///< L-BFGS on the diagonal,
constexpr double kMostTallPasses = 300;   ///< which many rows limit to this whatever the penalty.
constexpr double kTallRows = 10;          ///< For each parameter: with fewer, that limit grows.
constexpr double kDenseSlowdown = 3;      ///< Dense columns are mostly correlated.
constexpr double kCrowded = 0.05;         ///< Sparse ones too, beyond this part of the entries.
constexpr double kBuilds = 3;             ///< Of a matrix, where the curvature moves.
constexpr double kClassBlockPasses = 30;  ///< Lost by ignoring how softmax's classes interact.
constexpr double kLeastSweeps = 6;        ///< Dual descent,
constexpr double kSweepsACubeRootOfHardness = 3;
constexpr double kMostSweeps = 400;
constexpr double kTallSlowdown = 6;        ///< which is slower with more rows than parameters,
constexpr double kMostRowsAParameter = 4;  ///< and hopeless with many more.
constexpr double kApartSlowdown = 2.5;     ///< Times the root of the ranks, where each has its own.
constexpr double kColumnSweeps = 80;       ///< Coordinate descent on a working set,
constexpr double kGradientSteps = 200;     ///< and projected gradients.
constexpr double kStagedBuilds = 3;    ///< More, for a matrix whose working set is still growing.
constexpr Index kLassoSweeps = 30;     ///< On a matrix, for each Newton step.
constexpr double kMultiplierFits = 4;  ///< The method of multipliers, in fits of a smooth loss.
constexpr double kSoftenedSlowdown = 30;  ///< Of the diagonal in its rounds, where few rows bend.
}  // namespace prior

/// A few columns in raw units beside many indicators make all rows alike, which stops dual descent
/// and delays the plain gap, and which a diagonal undoes.
namespace lopsided {
/// A column dominates with this part of the variance of itself and all smaller ones.
constexpr double kLeastPart = 0.05;
constexpr Index kMostColumns = 200;
/// They count only if together they outweigh the rest by this factor.
constexpr double kLeastWeight = 20;
}  // namespace lopsided

/// When the ladder leaves a rung.
namespace ladder {
/// Another rung must promise to take under this part of the present one's outlook.
constexpr double kBargain = 0.7;
/// A forecast is believed only between these multiples of the work spent. The first bounds the
/// loss where it is too hopeful, the second where it is too gloomy.
constexpr double kLeastOutlook = 0.25;
constexpr double kMostOutlook = 2;
/// What slows one rung slows an iterative one too: its figure grows with this power of the overrun.
constexpr double kSharedOverrun = 0.8;
constexpr double kMostOverrun = 20;
/// The fewest and the most epochs over which the pace is measured.
constexpr Index kLeastWindow = 4;
constexpr Index kMostWindow = 24;
/// A fall above this part of F tells nothing of the pace.
constexpr double kMostTellingFall = 0.05;
/// Past its default limit on passes, a run goes on while their later half lowered F by this part of
/// the tolerance.
constexpr double kLeastReviewedFall = 0.1;
/// After this many, a rung that gains less makes way for any kind that has not been tried.
constexpr double kPatientPasses = 250;
/// A certificate takes a last step that gains about this part of the tolerance.
constexpr double kFinalFall = 1e-3;
/// An epoch gains if it lowers F, or its measure of the distance to under this part of the least.
constexpr double kLeastGain = 0.9;
/// Epochs in a row without gain before a rung counts as failed. At a kink a step may bring back one
/// row and nothing else, so there one that moves at all counts for this part of an epoch.
constexpr double kPatience = 3;
constexpr double kKinkEpoch = 0.05;
/// A rung that has taken many steps gains unevenly, and may idle for this part of them.
constexpr double kIdlePart = 0.3;
}  // namespace ladder

/// The continuation in l2. Where rare columns all but separate their rows, a small l2 lets a step
/// from a sampled Hessian fling those rows far out, and bringing them back cuts every later step
/// short. So if an early step is cut, l2 starts over from where a typical column has this hardness.
namespace stages {
constexpr Index kEarlySteps = 4;
constexpr double kShortStep = 0.4;
constexpr double kHardness = 10;
constexpr Index kMostRepeats = 3;  ///< Of a stage whose steps are cut.
constexpr double kDescent = 10;    ///< From one step's l2 to the next one's.
/// Of two cold starts, the usual one is left if its F is the first multiple of the other's. A warm
/// start is left if its F is the second multiple of a cold one's.
constexpr double kWorseStart = 10;
constexpr double kHopelessStart = 1e8;
}  // namespace stages

/// Newton steps that are solved to rounding.
namespace exact {
/// Each round solves again, without the coefficients that a corner of the penalty has stopped.
constexpr int kMostRounds = 6;
/// Rows on a straight stretch count with this part of the full curvature, so that a step exists.
constexpr double kLeastCurvature = 1e-8;
/// Conjugate gradients get at least so many steps, and otherwise as many as the fit has had passes.
constexpr double kLeastSteps = 300;
/// A fit that crawls first tries them after so many passes. It takes at most so many in a row, and
/// spends on them at most this part of its work so far. One costs about so many Hessians.
constexpr double kFirstPasses = 128;
constexpr double kMostSteps = 100;
constexpr double kPartOfWork = 0.2;
constexpr double kHessiansAStep = 3;
}  // namespace exact

/// The method of multipliers. Less softness makes a round gain more, and take more steps.
namespace multipliers {
/// The softness falls by the first after each round, and by the second after one of few steps.
constexpr double kHardening = 0.5;
constexpr double kQuickHardening = 0.25;
constexpr Index kFewSteps = 2;
/// As a part of the mean distance from the kink: the least, and the first under a new penalty.
constexpr double kLeastSoftness = 1e-5;
constexpr double kWarmSoftness = 0.03;
/// A round ends once what is left to gain is under this part of softness x the multipliers' mean
/// squared move. An epoch that ends uncertified makes that stricter by `kTightening`.
constexpr double kAccuracy = 0.3;
constexpr double kTightening = 0.01;
/// Residuals under this part of the targets' spread mean that the model interpolates.
constexpr double kInterpolation = 1e-7;
/// A move counts as this part of the tolerance at least.
constexpr double kLeastMove = 0.01;
/// The hinge is solved for margins that are wider by this part of the tolerance, which costs at
/// most twice that part of F. Otherwise, where F is tiny, the margins' last digits would outweigh
/// it.
constexpr double kWidening = 0.1;
/// The inner ladder keeps this part of what it knew in the last round.
constexpr double kMemory = 0.8;
}  // namespace multipliers

namespace sampling {
/// A first sample has this many rows, within 1 to 10 for each variable, even where they are dear.
constexpr double kSpanningRows = 2500;
constexpr double kMostRowsAVariable = 10;
/// Where they are cheap it costs this part of a pass, up to the larger of the next two.
constexpr double kCheapPrice = 0.8;
constexpr double kAmpleRows = 20000;
constexpr double kAmpleRowsAVariable = 100;
/// Each level of effort multiplies the rows by this; from `kCarefulEffort` on all is in double.
constexpr double kGrowth = 4;
constexpr int kCarefulEffort = 2;
/// All rows are taken where they are under this multiple of the sample. A kink allows more, since
/// Newton's method ends exactly once it knows the rows on each side.
constexpr double kExactAllowance = 2;
constexpr double kKinkAllowance = 8;
/// Beyond this hardness a kink on sparse rows allows more still, from the first step and in double.
constexpr double kBrittleHardness = 100;
constexpr double kBrittleAllowance = 10;
/// A quadratic loss ends in one exact step, which is worth this many passes.
constexpr double kQuadraticPrice = 4;
/// A kept Hessian is updated on the rows whose curvature has changed by this part.
constexpr double kChange = 0.2;
/// Up to these sizes double costs little more than float: for syrk, and for outer products.
constexpr Index kMostCheapDouble = 32;
constexpr Index kMostCheapSparseDouble = 512;
/// Every row gets this part of the mean curvature, which will have moved before a sample is spent.
constexpr double kCurvatureFloor = 0.05;
/// A first sample of sparse rows is drawn without their norms only if it has this many a variable.
constexpr Index kBlindRowsAVariable = 100;
/// A sample drawn without the rows' norms misses rare columns. Their diagonal is raised to this.
constexpr double kBlindDiagonal = 0.7;
/// Softmax keeps about this many pairs of classes for a sampled row, and more if all rows count.
constexpr double kClassPairs = 4;
constexpr double kExactClassPairs = 30;
/// The rows that estimate a step's length: this many a rank at most, or one in `kProbeSpacing`.
constexpr Index kProbeRows = 1024;
constexpr Index kProbeSpacing = 200;
/// Rows that a rank's cache holds are searched exactly where the loss has a kink.
constexpr double kCachedEntries = 2e6;
/// A start on few rows takes one in 16 to 256, and only if that leaves enough of them.
constexpr Index kLeastSpacing = 16;
constexpr Index kMostSpacing = 256;
constexpr Index kStartRowsAParameter = 300;
constexpr Index kLeastStartRowsAParameter = 50;
constexpr Index kLeastStartRows = 4000;
/// It ends once a step lowers F by less than this part, which is below the sample's error.
constexpr double kLeastStartFall = 3e-3;
/// Beyond these log odds, the best intercept alone is a start with too little curvature.
constexpr double kRareLogOdds = 2.5;
}  // namespace sampling

/// A preconditioner is rebuilt once the steps that its drift has wasted outweigh its price.
namespace refresh {
constexpr double kLeastDrift = 0.03;
/// A step that keeps this part of the last one's fall is slow. That betrays drift in the few rows
/// of a rare column, which the mean overlooks, and counts as this much drift.
constexpr double kSlowStep = 0.15;
/// A step cut to under this part shows that the Hessian has missed rows. It is renewed if that
/// takes under `kMostUrgentPrice` passes, and from more rows if it was fresh. Dense rows have no
/// rare columns, and are given more rope.
constexpr double kShortStep = 0.5;
constexpr double kShortDenseStep = 0.25;
constexpr Index kFreshSteps = 2;
constexpr double kMostUrgentPrice = 30;
/// The part of its price that staleness must have cost; a diagonal waits several times as long.
constexpr double kMatrixWait = 0.3;
constexpr double kDiagonalWait = 6;
/// L-BFGS pairs may cost this part of a pass, within these counts; on a hard problem, more.
constexpr double kPairPrice = 0.2;
constexpr double kLeastPairs = 2;
constexpr double kMostPairs = 30;
constexpr double kHardPairPrice = 2;
constexpr double kMostHardPairs = 90;
/// A factorization that fails is tried with this much more on its diagonal, in float up to a limit.
constexpr double kJitterGrowth = 30;
constexpr double kMostFloatJitter = 1e-4;
/// A BFGS update is made where the change of the gradient is within these parts of the predicted.
constexpr double kLeastSeen = 0.05;
constexpr double kMostSeen = 1e3;
/// After this many steps a problem counts as hard.
constexpr Index kHardSteps = 40;
}  // namespace refresh

namespace curvature {
/// The stand-in on straight stretches of a loss halves each step, down to this part.
constexpr double kLeastStandIn = 1e-6;
/// Rows beyond a kink get differences of the slope over one step's reach and over a wider one.
constexpr double kNearWeight = 0.5;
constexpr double kFarReach = 8;
constexpr double kFarWeight = 0.05;
/// With many heavy columns beside the rows, a diagonal overstates the curvature by about this
/// times their ratio; it is scaled down, but no further than `kLeastTrust`.
constexpr double kCrowding = 30;
constexpr double kLeastTrust = 0.03;
}  // namespace curvature

namespace sketch {
constexpr double kMostPrice = 3;  ///< In passes.
constexpr Index kLeastRows = 128;
/// l2 is raised by this, for the curvature along directions that the sample misses.
constexpr double kRidgeFactor = 1.5;
/// Each step leaves about this part of the distance to the optimum.
constexpr double kMostLeverage = 0.3;
/// A pilot has a quarter of the rows, and a leverage above this foretells failure.
constexpr double kMostPilotLeverage = 0.55;
/// One row in this many is factored last, and tells how well the others cover a new row.
constexpr Index kHeldOutSpacing = 8;
/// Beyond this size of S S', Woodbury's identity cancels too many digits of a double or float.
constexpr double kMostTrace = 1e10;
constexpr double kMostFloatTrace = 2e5;
}  // namespace sketch

/// Slopes are relative to the one at the start, which is -1.
namespace search {
/// A first trial whose slope is within this of zero needs no second.
constexpr double kGoodFirstSlope = 0.25;
constexpr double kLeastSlope = -0.1;
constexpr double kMostSlope = 0.02;
/// A step must gain this part of what its slope promised.
constexpr double kLeastGain = 1e-3;
/// Once a step gains less than this part of F, scaling the model up gains nothing, and an exact
/// Hessian knows the step's length better than a sample.
constexpr double kLateFall = 1e-3;
constexpr double kFirstGrowth = 0.2;
}  // namespace search

/// A certificate from shifted dual values reads the Hessian's rows once a round.
namespace certificate {
/// It is tried where those are under this part of all rows, or where the plain gap is further from
/// the goal than this factor, which is about what one more step would gain.
constexpr double kCheapSample = 0.125;
constexpr double kStepsGain = 100;
constexpr int kRounds = 3;
constexpr int kMostRounds = 6;
/// With l1 the next step's gain is not known, and taken as this part of the last one's.
constexpr double kNextFall = 0.02;
}  // namespace certificate

namespace working_set {
/// A set grows by this many times its size: more saves passes, and wastes work on columns that stay
/// zero. It may always grow by `kLeastGrowth`, or by `kGrowthARow` for each of few rows.
constexpr double kGrowth = 3;
constexpr Index kLeastGrowth = 600;
constexpr Index kGrowthARow = 3;
/// A matrix costs the cube of its size, so a set of correlated columns grows by this at most.
constexpr Index kMostCrowdedGrowth = 1000;
/// Columns whose slope is within this part of l1 join too, since they may soon be needed.
constexpr double kNear = 0.7;
/// The continuation's l1 is this part of the largest slope left out of the set.
constexpr double kStage = 0.4;
/// With fewer entries for each parameter than this, many Newton steps fit in an epoch.
constexpr Index kLeastEntriesAParameter = 100;
/// Each stage has at most this part of the last one's l1.
constexpr double kLeastDescent = 0.4;
}  // namespace working_set

/// The inner solves. An accuracy is the part of its first residual that a solve leaves.
namespace descent {
constexpr double kSampledAccuracy = 0.02;  ///< Where the model errs by more: sampled, or early.
constexpr double kExactAccuracy = 1e-3;
constexpr double kQuadraticAccuracy = 1e-6;  ///< Where the exact matrix is the whole problem.
constexpr double kLoosestAccuracy = 0.2;     ///< On columns, where it follows the model's errors.
constexpr double kTightestAccuracy = 0.01;
constexpr double kGradientAccuracy = 0.05;
/// The part of its first gap that an epoch on columns leaves: during the continuation, while the
/// set still changes, and after.
constexpr double kStageDepth = 0.3;
constexpr double kOpenDepth = 0.03;
constexpr double kSettledDepth = 1e-3;
/// A set has settled once under this part of it are newcomers.
constexpr double kFewNewcomers = 0.01;
/// An inner solve aims this far under the tolerance, since its own gap is only an estimate.
constexpr double kMargin = 0.5;
/// A zero coefficient sits out a Newton step unless its slope is within this part of l1.
constexpr double kNear = 0.9;
/// Rows under this part of the mean curvature count on the diagonal alone.
constexpr double kFlatRow = 1e-3;
/// The model erred if a step begins with moves this many times those that ended the last.
/// The accuracy then loosens by the same factor, and otherwise tightens.
constexpr double kSurprise = 3;
/// The bytes that a gathered entry takes, with its copy in the model and room to grow.
constexpr double kStoredBytes = 24;
constexpr double kMarginBytes = 48;  ///< And a gathered margin, with five more numbers.
/// A factor serves until one in this many of its variables has been stopped at zero.
constexpr Index kVariablesAStop = 40;
constexpr Index kLeastStops = 10;
/// The solve ends once sweeps and a factorization have added less than this part to its gain.
constexpr double kLeastRoundGain = 1e-4;
/// So is that of softmax's columns, whose probabilities are floats.
constexpr double kCouplingJitter = 2e-7;
/// A float matrix's diagonal is raised by this part, to make it positive definite.
constexpr double kFloatJitter = 1e-5;
/// An epoch of dual descent lowers its gap at least this far.
constexpr double kLeastDepth = 0.3;
/// It restarts its momentum if the dual objective falls by this part.
constexpr double kValueSlack = 1e-14;
/// The damping of a step, as a part of a typical curvature: at first, and at least.
constexpr double kFirstDamping = 1e-4;
/// A matrix with at least this many variables is damped too, from the first step that is cut until
/// the damping has faded to this. Smaller ones take many undamped steps sooner.
constexpr Index kLeastDampedSize = 1000;
constexpr double kFadedDamping = 1e-9;
constexpr double kLeastDamping = 1e-12;
/// It falls by this after a step that was not cut, and rises by at least this after one that was.
constexpr double kDampingFactor = 4;
/// Sweeps read this many neighbouring lines in turn: longer runs load faster, and mix less.
constexpr Index kRun = 4;
/// On columns, those that move this many times the mean for each entry are revisited this often,
/// once a solve has outlasted the sweeps that an easy one takes.
constexpr Index kColdSweeps = 4;
constexpr double kHotColumn = 4;
constexpr int kHotColumnSweeps = 3;
/// They are revisited further for up to this part of a sweep's work, until their moves have cooled
/// to this part of the sweep's.
constexpr double kHotColumnPart = 0.3;
constexpr double kCooled = 1e-5;
/// Dual descent revisits this part of the rows, those that move most, this often; and between two
/// of those sweeps the hottest of them likewise, to this depth.
constexpr double kHotPart = 0.05;
constexpr double kHotterPart = 0.15;
constexpr int kHotSweeps = 4;
constexpr int kHotDepth = 2;
/// With one output, the hottest rows are instead solved for together, in up to this many Newton
/// steps, until one moves no margin by `kSettledMargin`. Their Gram matrix may cost this many
/// sweeps.
constexpr Index kMostBlockRows = 128;
constexpr double kBlockPrice = 0.5;
constexpr double kFreeBlockEntries = 1e6;  ///< With fewer, a block may hold all rows.
constexpr int kMostBlockSteps = 12;
constexpr double kSettledMargin = 1e-4;
/// Revisits and momentum begin once a plain sweep leaves more than this part of the gap.
constexpr double kSlowSweep = 0.35;
/// A row whose latest moves are under this part of a typical one's size rests for `kRest` sweeps.
constexpr double kIdleSize = 0.3;
constexpr Index kRest = 4;
/// A row's own step costs as much as this many entries.
constexpr Index kEntriesARow = 20;
/// The intercept acts as a column of this part of the rows' typical norm. Larger balances the dual
/// values sooner, and slows every row's step.
constexpr double kInterceptColumn = 0.3;
}  // namespace descent

}  // namespace shardfit::newton
