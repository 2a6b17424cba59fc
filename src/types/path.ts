// Paths into a job's arguments, as the compiler checks them. They follow `valueAt`, which reads them.

/** A path that goes on into one of these picks nothing. */
type Leaf =
  | string
  | number
  | bigint
  | boolean
  | symbol
  | null
  | undefined
  | Date
  | RegExp
  | ReadonlySet<unknown>

/** The steps that lead into a value. A type that names none, such as `object`, may have any. */
type StepsOf<Value> =
  Value extends ReadonlyMap<unknown, unknown>
    ? string
    : Value extends Leaf
      ? never
      : Value extends readonly unknown[]
        ? `${number}` | 'length'
        : [keyof Value] extends [never]
          ? string
          : `${keyof Value & (string | number)}`

type ValueAt<Value, Step extends string> =
  Value extends ReadonlyMap<unknown, infer Entry>
    ? Entry
    : Step extends keyof Value
      ? Value[Step]
      : Step extends `${infer Index extends number & keyof Value}`
        ? Value[Index]
        : unknown

/** It follows the one path, so a large or recursive type costs no more than a small one. */
type Follow<Value, Path extends string> = Value extends unknown
  ? Path extends `${infer Step}.${infer Rest}`
    ? Step extends StepsOf<Value>
      ? Follow<ValueAt<Value, Step>, Rest>
      : 'missing'
    : Path extends StepsOf<Value>
      ? 'found'
      : 'missing'
  : never

/**
 * The path itself, or a sentence for the compiler's error. One member of a union is enough to have
 * it. A path that is only known at run time, such as a `string`, passes.
 */
type CheckedPath<Args, Path extends string> = Path extends unknown
  ? Record<never, never> extends Record<Path, true>
    ? Path
    : { found: Path; missing: `The arguments have no ${Path}` }[Follow<Args, Path>]
  : never

/** `StepsOf`, in a form that the compiler can also answer for a type parameter, by its constraint. */
type KnownStepsOf<Value> =
  | StepsOf<Value>
  | { named: keyof Value & string; other: never }[Value extends Leaf | readonly unknown[]
      ? 'other'
      : 'named']

/** Every path, as far as its second step. To list more of a large type would stall the compiler. */
type ListedPath<Args> = Args extends object
  ? {
      [First in StepsOf<Args>]:
        | First
        | `${First}.${KnownStepsOf<ValueAt<Args, First>>}${'' | `.${string}`}`
    }[StepsOf<Args>]
  : never

/** Any path that starts with an argument, since its later steps may be known only at run time. */
type OpenPath<Args> = Args extends object ? StepsOf<Args> | `${StepsOf<Args>}.${string}` : never

type AllowedPath<Args, Path extends string, Uninferred = OpenPath<Args>> = unknown extends Args
  ? string
  :
      | (Args extends readonly unknown[]
          ? never
          : Args extends object
            ? keyof Args & string
            : never)
      | (Path extends '' ? Uninferred : CheckedPath<Args, Path>)

/** Options that are all functions have written no path. */
type Written<Path extends string> = [Path] extends [never] ? '' : Path

/** Only guides inference, from a branch that is never taken. A function has `call`, and adds no path. */
type InferPath<Args, Path extends string> = AllowedPath<Args, ''> | Path | { call: `${Path}` }

/**
 * The name of an argument, or a dotted path into one. A function that takes one declares
 * `Path extends string = ''`, and the compiler infers the paths that were written. Where nothing is
 * inferred, as in an annotation, only the first step is checked.
 */
export type ArgumentPath<Args, Path extends string = ''> = [Path] extends [string]
  ? AllowedPath<Args, Written<NoInfer<Path>>>
  : InferPath<Args, Path>

/** A path as an object's key. Keys are not inferred, but they are always literal, so two steps are checked. */
export type KeyPath<Args> = AllowedPath<Args, '', ListedPath<Args>>

/** Picks a value from the arguments. Jobs for which it is missing share one value. */
export type By<Args, Path extends string = ''> = [Path] extends [string]
  ? AllowedPath<Args, Written<NoInfer<Path>>> | ((args: Args) => unknown)
  : InferPath<Args, Path>
