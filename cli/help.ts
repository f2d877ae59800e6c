import { variableOf } from '../src/monitor/node/environment.js';
import { DEFAULT_EVENTS } from '../src/monitor/node/files.js';

export const HELP = `Usage: stashline monitor [options]
       stashline inspect <module> [key] [options]
       stashline clear <module> [options]
       stashline prune <module> [options]

monitor serves a dashboard of what your caches are doing.

  --host <address>       Default: 127.0.0.1. Beyond loopback, a token is required
  --port <number>        Default: 9966. With 0, any free port
  --events <file>        Default: ${DEFAULT_EVENTS}
  --encoding <name>      The code page of an events file that is not UTF-8 or UTF-16
  --module <file>        Your module that exports the cache, to look up live entries
  --token <secret>       Guards every data route
  --allow-origin <list>  Origins whose pages may send events, such as http://localhost:5173
  --allow-host <list>    Names that the server is reached by, beyond its addresses
  --mask <list>          More names of fields to mask. inspect takes it too
  --quiet                Prints only errors

inspect, clear and prune work on the cache that <module>, a file of yours, exports.
inspect lists the keys, or shows one entry. prune removes the expired entries.

  --cache <name>         Which export, or which cache of a registry, if there are several
  --namespace <path>     Only this namespace, such as eu/orders
  --tag <tag>            clear: only the entries with this tag. It can be repeated
  --force                clear: also erases the writes that an outbox has not sent
  --limit <number>       inspect: how many keys to list. Default: 100
  --json                 Prints JSON

For monitor and inspect:

  --values               Shows the values of live entries
  --encrypted-values     With --values, those of an encrypted cache too
  --preview-size <size>  How much of a value is shown. Default: 2KiB

  --help, --version

The options of monitor can also be set in the environment or in .env: --allow-origin is ${variableOf('allow-origin')}.

To record a Node app:  node --import stashline/monitor/register app.js`;
