// Compiled with every program: the namespaces that the SDK's templates import implicitly.
global using System;
global using System.Collections.Generic;
global using System.Threading;
