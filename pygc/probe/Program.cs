// Reads a request as JSON from standard input, and prints the layouts that this runtime gives.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.Loader;
using System.Text.Json.Nodes;

// Something that the user can put right.
class Refusal(string message) : Exception(message);

static class Program
{
    const int Refused = 3;

    static int Main(string[] arguments)
    {
        AssemblyLoadContext.Default.Resolving += (context, name) => Load(context, name, arguments);
        try
        {
            Console.WriteLine(Answer(JsonNode.Parse(Console.OpenStandardInput())).ToJsonString());
            return 0;
        }
        catch (Exception error) when (error is Refusal or TypeLoadException or IOException
                                          or BadImageFormatException or ArgumentException)
        {
            Console.WriteLine(JsonValue.Create(error.Message.Trim()).ToJsonString());
            return Refused;
        }
    }

    static Assembly Load(AssemblyLoadContext context, AssemblyName name, string[] directories) =>
        directories.Select(directory => Path.Combine(directory, name.Name + ".dll"))
            .Where(File.Exists).Select(context.LoadFromAssemblyPath).FirstOrDefault();

    // Not inlined, because it needs the compiler's libraries, which Main says where to find.
    [MethodImpl(MethodImplOptions.NoInlining)]
    static JsonArray Answer(JsonNode request)
    {
        string[] paths = Texts(request["assemblies"]);
        string[] directories = [.. paths.Select(Path.GetDirectoryName)];
        var context = new AssemblyLoadContext("user");
        context.Resolving += (_, name) => Load(context, name, directories);
        Assembly[] built = [.. paths.Select(path => Open(context, path))];

        var sources = new Sources(request["files"].AsArray(), (string)request["snippet"]);
        Assembly compiled = sources.Compile(context, [.. Texts(request["references"]), .. paths]);
        IEnumerable<Type> shown =
            sources.TypeName != null ? [new Names(compiled, built).Resolve(sources.TypeName)]
                                     : Declared(sources, compiled, built);
        return [.. shown.Select(Layout.Of)];
    }

    static string[] Texts(JsonNode array) => [.. array.AsArray().Select(each => (string)each)];

    static Assembly Open(AssemblyLoadContext context, string path)
    {
        try
        {
            bool isShared = Path.GetDirectoryName(path) == Path.GetDirectoryName(
                typeof(object).Assembly.Location);
            return isShared ? Assembly.Load(AssemblyName.GetAssemblyName(path))
                            : context.LoadFromAssemblyPath(path);
        }
        catch (Exception error) when (error is BadImageFormatException or FileLoadException)
        {
            throw new Refusal($"{path} is no .NET assembly that can be loaded: {error.Message}");
        }
    }

    // With no name given: a snippet's last type, or else all the types of the files.
    static IEnumerable<Type> Declared(Sources sources, Assembly compiled, Assembly[] built)
    {
        if (compiled == null && built.Length > 0)
            throw new Refusal("name a type after the assembly, such as "
                + Names.Some(built.SelectMany(Names.TypesOf).Where(Layout.HasOne)));
        if (sources.LastOfSnippet != null)
            return [compiled.GetType(sources.LastOfSnippet, throwOnError: true)];
        Type[] all = [.. sources.Declared.Select(name => compiled.GetType(name, true))];
        if (all.Length == 0)
            throw new Refusal("no class or struct is declared or named");
        return all.Any(Layout.HasOne) ? all.Where(Layout.HasOne) : [all[^1]];
    }
}
