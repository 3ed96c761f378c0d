// Compiles the declarations in the user's C#. Method bodies are left out, so they need not compile.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Reflection;
using System.Runtime.Loader;
using System.Text.Json.Nodes;
using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;
using Microsoft.CodeAnalysis.Emit;

class Sources
{
    const int MostErrors = 10;
    const string UnknownType = "CS0246", UnknownInNamespace = "CS0234";
    // What a project has with ImplicitUsings, and the namespaces of the layout attributes.
    static readonly string[] Usings = [
        "System", "System.Collections.Generic", "System.IO", "System.Linq", "System.Net.Http",
        "System.Threading", "System.Threading.Tasks", "System.Runtime.CompilerServices",
        "System.Runtime.InteropServices"];

    readonly List<SyntaxTree> trees = [];
    readonly SyntaxTree snippetTree;

    public string TypeName { get; }
    // These two are names as reflection spells them, and are set by Compile.
    public List<string> Declared { get; } = [];
    public string LastOfSnippet { get; private set; }

    // What follows the snippet's last '}' or ';' is the name of a type.
    public Sources(JsonArray files, string snippet)
    {
        trees.AddRange(files.Select(file => Parse((string)file["text"], (string)file["name"])));
        SyntaxToken[] tokens = [.. SyntaxFactory.ParseTokens(snippet)];
        int end = 1 + Array.FindLastIndex(tokens, token => token.Text is "}" or ";");
        TypeSyntax name = SyntaxFactory.ParseTypeName(snippet[tokens[end].FullSpan.Start..]);
        bool isName = !name.ContainsDiagnostics;
        TypeName = isName ? name.WithoutTrivia().ToString() : null;
        if (isName ? end > 0 : tokens.Length > 1)
            trees.Add(snippetTree = Parse(isName ? snippet[..tokens[end].FullSpan.Start] : snippet,
                                          "snippet"));
    }

    static SyntaxTree Parse(string text, string path) => CSharpSyntaxTree.ParseText(text, path: path);

    // Null if there is nothing to compile.
    public Assembly Compile(AssemblyLoadContext context, string[] references)
    {
        if (trees.Count == 0)
            return null;
        bool isProgram = trees.Any(
            tree => tree.GetCompilationUnitRoot().Members.OfType<GlobalStatementSyntax>().Any());
        var compilation = CSharpCompilation.Create(
            "declarations",
            [.. trees, Parse(string.Concat(Usings.Select(name => $"global using {name};")), "")],
            references.Select(path => MetadataReference.CreateFromFile(path)),
            new CSharpCompilationOptions(
                isProgram ? OutputKind.ConsoleApplication : OutputKind.DynamicallyLinkedLibrary,
                allowUnsafe: true, concurrentBuild: false));
        Check(compilation.GetParseDiagnostics());
        // The compiler makes the struct behind a fixed buffer only along with the method bodies.
        bool hasBuffers = trees.SelectMany(tree => tree.GetRoot().DescendantNodes())
            .Any(node => node is FieldDeclarationSyntax field && field.Modifiers.Any(SyntaxKind.FixedKeyword));
        var image = new MemoryStream();
        Check(compilation.Emit(image, options: new EmitOptions(
            metadataOnly: !hasBuffers, includePrivateMembers: true)).Diagnostics);
        ListDeclared(compilation);
        image.Position = 0;
        return context.LoadFromStream(image);
    }

    static void Check(IEnumerable<Diagnostic> diagnostics)
    {
        Diagnostic[] errors = [.. diagnostics.Where(each => each.Severity == DiagnosticSeverity.Error)];
        if (errors.Length == 0)
            return;
        List<string> lines = ["the C# does not compile:", .. errors.Take(MostErrors).Select(each => $"{each}")];
        if (errors.Length > MostErrors)
            lines.Add($"and {errors.Length - MostErrors} more errors");
        if (errors.Any(each => each.Id is UnknownType or UnknownInNamespace))
            lines.Add("Also give the .cs files or the assemblies that declare what is missing.");
        throw new Refusal(string.Join('\n', lines));
    }

    void ListDeclared(Compilation compilation)
    {
        foreach (SyntaxTree tree in trees)
        {
            SemanticModel model = compilation.GetSemanticModel(tree);
            foreach (var node in tree.GetRoot().DescendantNodes().OfType<BaseTypeDeclarationSyntax>())
            {
                INamedTypeSymbol type = model.GetDeclaredSymbol(node);
                if (type is not { TypeKind: TypeKind.Class or TypeKind.Struct })
                    continue;
                if (!Declared.Contains(ReflectedName(type)))
                    Declared.Add(ReflectedName(type));
                if (tree == snippetTree && type.ContainingType == null)
                    LastOfSnippet = ReflectedName(type);
            }
        }
    }

    static string ReflectedName(ISymbol symbol) => symbol.ContainingSymbol switch
    {
        INamedTypeSymbol outer => $"{ReflectedName(outer)}+{symbol.MetadataName}",
        INamespaceSymbol { IsGlobalNamespace: false } outer => $"{ReflectedName(outer)}.{symbol.MetadataName}",
        _ => symbol.MetadataName,
    };
}
