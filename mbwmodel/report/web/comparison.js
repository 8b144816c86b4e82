// The comparison with other software.

import { old } from "mbw/old";

export const Comparison = old("comparison");
