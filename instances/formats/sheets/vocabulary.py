"""The names of sheets and columns, in English and Portuguese. The first name of each is the one that we write."""

from .notation import squeezed

# A value that a cell cannot hold as it is (padded, empty, or not text) is written as JSON behind this mark.
EXACT = "json:"
COLD = "(cold)"
FORBIDDEN = ("never", "forbidden", "x", "nunca", "proibido")
TOTALS = ("total", "totals", "totais")
ATTRIBUTE_PREFIX = "Attribute: "

SHEETS = {
    "plant": "Plant, Settings, Fábrica, Definições",
    "machines": "Machines, Machine, Máquinas",
    "products": "Products, Product, Produtos, Artigos",
    "steps": "Steps, Routes, Operations, Operações, Gamas",
    "changeovers": "Changeovers, Changeover times, Setups, Setup times, Mudanças, Trocas",
    "stock": "Stock, Stocks, Stock and forecast, Existências, Estoque",
    "orders": "Orders, Order, Encomendas, Ordens, Pedidos",
    "downtime": "Downtime, Holidays, Paragens, Paradas",
    "tools": "Tools, Moulds, Ferramentas, Moldes",
    "crews": "Crews, Equipas, Equipes",
    "help": "Read me, Help, Leia-me",
}

# Names after the semicolon are vague, and count only where no column has one of the others.
COLUMNS = {
    "order": "Order, Order id, Order no, Order nr, Order number, Order code, Job, Work order, Sales order, "
    "Production order, Encomenda, Nº encomenda, N encomenda, Nº da encomenda, Número da encomenda, Número encomenda, "
    "Ordem, Nº ordem, Ordem de fabrico, Ordem de produção, Pedido, Nº pedido, Número do pedido; Id, No, PO, OF",
    "product": "Product, Product id, Product code, Product no, Product number, Item code, Item number, Item no, SKU, "
    "Material, Material number, Part number, Part no, Article, Produto, Código produto, Código do produto, "
    "Cód produto, Artigo, Código artigo, Código do artigo, Cód artigo; "
    "Item, Part, Code, Código, Reference, Referência, Ref",
    "quantity": "Quantity, Qty, Order quantity, Order qty, Qty ordered, Quantity ordered, Quantidade, Qtd, Qtde, "
    "Quant, Quantidade encomendada; Units, Amount, Pieces, Pcs, Unidades",
    "due": "Due, Due date, Date due, Due by, Deadline, Delivery date, Required date, Requested date, Ship date, Prazo, "
    "Data de entrega, Data entrega, Dt entrega, Prazo de entrega, Data limite; Delivery, Entrega, Date, Data",
    "release": "Release, Release date, Earliest start, Not before, Material available, Libertação, Liberação, "
    "Data de libertação, Data de liberação, Data de lançamento, Disponível; Available from, Start date, Data de início",
    "weight": "Weight, Priority weight, Peso, Ponderação",
    "machine": "Machine, Machine id, Press, Máquina; Id, Code, Código",
    "name": "Name, Description, Nome, Descrição, Designação",
    "available_from": "Available from, Disponível desde, Disponível a partir de",
    "initial_product": "Initial product, Current product, Produto inicial, Produto atual",
    "shifts": "Shifts, Working hours, Turnos, Horário",
    "pallet": "Pallet, Units per pallet, Palete, Unidades por palete",
    "step": "Step, Operation number, Passo, Etapa",
    "on": "Attribute, On, Change of, Atributo",
    "machines": "Machines, Machine, Máquinas, Máquina",
    "time": "Time, Changeover time, Setup time, Tempo, Duração",
    "initial": "From cold, Initial, A frio, Inicial",
    "table": "Table, Matrix, Tabela, Matriz",
    "on_hand": "On hand, Stock, Initial stock, Em stock, Stock inicial, Existência",
    "min": "Min, Minimum, Mínimo",
    "max": "Max, Maximum, Máximo",
    "at_customer": "At customer, No cliente, Stock no cliente",
    "cover": "Cover, Cover code, Cobertura, Código stock",
    "from": "From, Start, De, Início",
    "to": "To, Until, End, Até, Fim",
    "value": "Value, Valor",
    "copies": "Copies, Cópias, Exemplares",
    "size": "Size, Tamanho",
    "setting": "Setting, Key, Definição, Parâmetro",
    "notes": "Notes, Note, Notas",
}

SETTINGS = {
    "format": "Format, Formato",
    "name": "Name, Nome",
    "time_unit": "Time unit, Unidade de tempo",
    "start": "Start, Início",
    "objective": "Objective, Objectives, Objetivo, Objetivos",
    "setup_combine": "Combine changeovers, Setup combine, Combinar mudanças",
    "shifts": "Shifts, Turnos",
    "notes": "Notes, Notas",
}

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "seconds", "seg", "segundos"), 1),
    **dict.fromkeys(("min", "mins", "minutes", "minutos"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hours", "horas"), 3600),
    **dict.fromkeys(("d", "days", "dias"), 86400),
}


def title(names: str) -> str:
    return names.partition(",")[0].partition(";")[0]


def spellings(names: str) -> list[set[str]]:
    """The clear names, then the vague ones."""
    return [{squeezed(name) for name in group.split(",")} for group in names.split(";")]


def key_named(text: str, vocabulary: dict[str, str]) -> str | None:
    return next((key for key, names in vocabulary.items() if squeezed(text) in spellings(names)[0]), None)
